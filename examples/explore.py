"""A higher-level planner: picks the path that the robot follows best, goes in, and comes back.

Start `ftl up`, then run this file. Its optional argument is the nodes' namespace.
"""

import sys

import numpy as np

from ftl_planner_ros.nodes.client import Client, RequestError

ENTRY = np.array([0.60, 0.0, 0.45])  # metres, in the arm's base frame
TARGET = np.array([0.65, 0.008, 0.455])


def candidate(straight_m):
    """A curve that leaves the entry along +x, and keeps to that for about `straight_m`."""
    t = np.linspace(0, 1, 8)[:, None]
    corner = ENTRY + np.array([straight_m, 0, 0])
    return (1 - t) ** 2 * ENTRY + 2 * t * (1 - t) * corner + t**2 * TARGET


def main(namespace=""):
    with Client(namespace, timeout_s=300) as robot:  # a first start of the planner compiles
        plans = []
        for straight_m in (0.015, 0.025, 0.035, 0.3):
            try:
                plans.append(robot.plan(candidate(straight_m), max_tip_speed=0.04))
            except RequestError as refusal:
                print(f"Skipping a candidate ({refusal.code}): {refusal}")
        best = min(plans, key=lambda plan: plan.worst_deviation)
        print(f"The best of {len(plans)} strays {1e3 * best.worst_deviation:.2f} mm from its path.")
        print(robot.execute(best.trajectory, approach=True).message)
        print(robot.retract().message)


if __name__ == "__main__":
    main(*sys.argv[1:])
