"""What a rehearsal is asked to do, and what it refuses."""

from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path

from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.physics.tip_sensor import SensorSettings
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.robot.config import RobotConfig, load_config
from ftl_planner_ros.robot.registry import is_built_in
from ftl_planner_ros.robot.robot import Robot

MOST_TWINS = 10_000
MOST_SEED = 1_000_000  # as for `ftl up --twin`


@dataclass(frozen=True)
class Conditions:
    """All that is the same for each twin of a rehearsal."""

    plan: Plan
    robot: Robot  # as the executor knows it
    built_as: RobotConfig  # what the twins take their sizes from
    speed: float
    correct: bool
    contact: bool
    tracker: SensorSettings

    def __post_init__(self) -> None:
        check_range("The speed", self.speed, 0.01, 1)
        check_range("The tracker's rate", self.tracker.rate_hz, 1, 100, " Hz")
        check_range("The tracker's noise", self.tracker.noise_m, 0, 0.01, " m")
        check_range("The tracker's delay", self.tracker.delay_s, 0, 1, " s")
        if self.contact and self.plan.lumen is None:
            raise InvalidOptionError(f"Contact needs a wall, and the plan has none. {GET_A_WALL}")
        if _tendon_layout(self.built_as) != _tendon_layout(self.robot.config):
            raise InvalidOptionError(
                f"A twin of '{self.built_as.name}' has other segments or tendons than "
                f"'{self.robot.name}', which the plan is for. Name a robot that has the same."
            )


GET_A_WALL = "Plan again with --lumen, which takes a radius, 'file' or a mesh."


def check_plan(plan: object) -> None:
    if not isinstance(plan, Plan):
        raise InvalidOptionError(f"The plan is a {type(plan).__name__}. Give a Plan, or its file.")
    if plan.trajectory is None:
        raise InvalidOptionError(
            f"The plan is for '{plan.robot_config.name}', which has no arm, so there is no motion "
            "to rehearse. Plan for a robot that has one, such as fr3_pcc."
        )
    if plan.depths_m[0]:
        raise InvalidOptionError(
            f"The plan starts {1e3 * plan.depths_m[0]:.1f} mm deep. Where a real body is by then "
            "depends on its way in, which the plan does not hold. Rehearse a plan from the entry."
        )


def robot_for(plan: Plan, given: Robot | str | Path | None) -> Robot:
    """The robot that runs the plan. A plan may come from anyone, so it never makes code load."""
    config = plan.robot_config
    if given is None and not is_built_in(config.model.name):
        raise InvalidOptionError(
            f"The plan's robot '{config.name}' has a model of its own, {config.model.name[:80]!r}, "
            "and code that a plan names is never loaded. Give the robot's file as --robot."
        )
    if given is None:
        return Robot(config)
    own = given.config if isinstance(given, Robot) else load_config(given)
    if own.machine_fingerprint() != config.machine_fingerprint():
        raise InvalidOptionError(
            f"The plan is for the robot '{config.name}', and '{own.name}' differs in its model, "
            "sizes, limits or mount. Give the file that the plan was made with, or plan again."
        )
    return given if isinstance(given, Robot) else Robot(own)


def seeds_of(twins: int, first: int) -> range:
    if not (isinstance(twins, Integral) and isinstance(first, Integral)):
        raise InvalidOptionError("The number of twins and the seed must be whole numbers.")
    check_range("The number of twins", twins, 1, MOST_TWINS)
    check_range("The seed", first, 0, MOST_SEED + 1 - twins)
    return range(first, first + twins)


def check_range(name: str, value: object, low: float, high: float, unit: str = "") -> None:
    if not (isinstance(value, Real) and low <= float(value) <= high):
        raise InvalidOptionError(f"{name} is {value!r}{unit}. Give {low:,} to {high:,}{unit}.")


def _tendon_layout(config: RobotConfig) -> tuple[int, int]:
    return len(config.segment_lengths_m), config.tendons.per_segment
