"""Whether the tracker can be believed, judged before the robot is steered by it."""

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array
from ftl_planner_ros.execution.correction.bounds import STRAIGHT_ERROR
from ftl_planner_ros.execution.errors import ExecutionError
from ftl_planner_ros.execution.motion.tip_meter import tip_of
from ftl_planner_ros.execution.way_in.record import ExpectedTip
from ftl_planner_ros.pipeline.entry import entry_at
from ftl_planner_ros.tracking.probe import describe_mismatch
from ftl_planner_ros.tracking.samples import TipMeasurement

REGISTER = "Check its marker and its mount, and run 'ftl register' again once the robot is out."
_ALONG_ERROR = 0.04  # a model may miss a straight robot's length by this share of it
_BENT_ERROR = 0.35  # of the way that the bends move the tip is allowed on top, in any direction
_LEAST_LOOP_SAMPLES = 6  # with fewer, the tracker was lost rather than wrong


def describe_misplaced_tip(
    machine: Machine, aim: Array, seen_m: Array, expected: ExpectedTip | None
) -> str:
    """Why the tip of a robot with the planned joints `aim` cannot be at `seen_m`; empty if it can.

    Without an expectation, the tip may be as far off as a model can be wrong.
    """
    tip, length_m = entry_at(machine, aim), machine.robot.length_m
    if expected:
        moved_m = np.linalg.norm(seen_m - tip.point_m - expected.offset_m)
        if moved_m > expected.tolerance_m:
            cause = "The robot has not moved by itself, so the tracker has."
            if expected.seen_at_s is not None:
                cause = "Either it has moved, or the robot strayed without it."
            return (
                f"The tracker shows the tip {1e3 * moved_m:.1f} mm from where it should rest "
                f"(allowed: {1e3 * expected.tolerance_m:g}). {cause} {REGISTER}"
            )
    along_m, across_m = tip.locate(seen_m)
    straight_m = machine.base_poses(aim[None])[0] @ [0, 0, length_m, 1]
    bent_m = _BENT_ERROR * np.linalg.norm(tip.point_m - straight_m[:3])
    allowed_m = length_m * np.array([_ALONG_ERROR, STRAIGHT_ERROR]) + bent_m
    if abs(along_m) <= allowed_m[0] and across_m <= allowed_m[1]:
        return ""
    side = "ahead of" if along_m > 0 else "behind"
    return (
        f"The tracker's tip is {1e3 * abs(along_m):.1f} mm {side} where it should be and "
        f"{1e3 * across_m:.1f} mm aside (allowed: {1e3 * allowed_m[0]:.0f} and "
        f"{1e3 * allowed_m[1]:.0f}). {REGISTER}"
    )


def check_test_loop(machine: Machine, heard: list[TipMeasurement], marker_offset_m: Array) -> None:
    """Raises unless the tracker saw the loop that the arm drew as the arm drew it."""
    seen_m = np.array([tip_of(machine, m.marker_m, marker_offset_m, m.positions) for m in heard])
    moved_m = machine.tips(np.array([m.positions for m in heard])) if heard else seen_m
    mismatch, still = describe_mismatch(moved_m, seen_m)
    if mismatch:
        lost = still or len(heard) < _LEAST_LOOP_SAMPLES
        raise ExecutionError(
            "TRACKER_LOST" if lost else "TRACKER_MISMATCH",
            f"The tracker failed its test before the entry: {mismatch}. {REGISTER}",
        )
