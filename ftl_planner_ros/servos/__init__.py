"""Driving the tendons over the Dynamixel bus."""
