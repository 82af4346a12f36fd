"""How closely the robot must follow, and how long the executor waits."""

from dataclasses import dataclass

import numpy as np

from ftl_planner_ros.arm.machine import Machine
from ftl_planner_ros.common import Array


@dataclass(frozen=True)
class ExecutionSettings:
    """The executor's parameters of the same names, with their defaults."""

    arm_path_tolerance_rad: float = 0.05
    tendon_path_tolerance_m: float = 0.0015
    arm_rest_tolerance_rad: float = 0.02
    tendon_rest_tolerance_m: float = 0.0003
    tip_tolerance_m: float = 0.01
    rejoin_factor: float = 2.0
    approach_speed: float = 0.2
    start_delay_s: float = 0.2
    settle_time_s: float = 1.0
    state_timeout_s: float = 0.06
    max_clock_offset_s: float = 0.01
    heartbeat_timeout_s: float = 0.15
    pull_allowance_m: float = 0.0005
    max_correction_m: float = 0.08
    tracker_timeout_s: float = 0.6

    def path_tolerance(self, machine: Machine) -> Array:
        return _by_joint(machine, self.arm_path_tolerance_rad, self.tendon_path_tolerance_m)

    def rest_tolerance(self, machine: Machine) -> Array:
        return _by_joint(machine, self.arm_rest_tolerance_rad, self.tendon_rest_tolerance_m)


def describe_excess(machine: Machine, error: Array, tolerance: Array, reference: str) -> str:
    """Names the joint that is furthest outside its tolerance; empty if none is."""
    joint = int((np.abs(error) / tolerance).argmax())
    if abs(error[joint]) <= tolerance[joint]:
        return ""
    scale, unit = (1, "rad") if joint < len(machine.arm.joint_names) else (1e3, "mm")
    return (
        f"{machine.joint_names[joint]} is {scale * abs(error[joint]):.3g} {unit} from {reference} "
        f"(allowed: {scale * tolerance[joint]:.3g} {unit})."
    )


def describe_tip_excess(error_m: float, tolerance_m: float, reference: str) -> str:
    if error_m <= tolerance_m:
        return ""
    return (
        f"The tip is {1e3 * error_m:.1f} mm from {reference} (allowed: {1e3 * tolerance_m:g} mm)."
    )


def describe_gap(
    machine: Machine, positions: Array, place: Array, tolerance: Array, tip_m: float, name: str
) -> str:
    """Joints within their tolerances can still put the tip centimetres to the side."""
    return describe_excess(machine, positions - place, tolerance, name) or describe_tip_excess(
        tip_distance_m(machine, positions, place), tip_m, name
    )


def tip_distance_m(machine: Machine, first: Array, second: Array) -> float:
    tips = machine.tips(np.array([first, second]))
    return float(np.linalg.norm(tips[0] - tips[1]))


def _by_joint(machine: Machine, for_arm: float, for_tendons: float) -> Array:
    is_arm = np.arange(len(machine.joint_names)) < len(machine.arm.joint_names)
    return np.where(is_arm, for_arm, for_tendons)
