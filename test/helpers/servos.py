"""Driving three simulated servos from a test."""

import time

import numpy as np

TICK_M = 2 * np.pi * 0.01 / 4096
# Across both ends of a turn.
PULLS_M = np.array([-0.002, 0.002, 0.001])


def cycle_until(drive, condition, goal_m=None):
    deadline = time.monotonic() + 20
    while True:
        drive.step(goal_m)
        if condition():
            return
        assert time.monotonic() < deadline, drive.fault
        time.sleep(0.005)


def pull(drive, goal_m):
    """Until it has stayed there for some cycles, since it may overshoot."""
    there = []

    def arrived():
        there.append(drive.pulls_m is not None and np.abs(drive.pulls_m - goal_m).max() < TICK_M)
        return all(there[-10:])

    cycle_until(drive, arrived, goal_m)


def shafts(bus):
    return np.array([servo.spool.shaft_ticks for servo in bus.servos])
