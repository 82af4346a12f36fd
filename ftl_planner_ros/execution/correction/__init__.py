"""Steering a motion by the tracker."""
