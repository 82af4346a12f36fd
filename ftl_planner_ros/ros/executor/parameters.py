"""The executor's parameters."""

from ftl_planner_ros.execution.settings import ExecutionSettings
from ftl_planner_ros.ros.control.tracker import TRACKER_PARAMETERS
from ftl_planner_ros.ros.parameters import BACKEND, ROBOT, SCENE, STATE_DIR, Parameter


def _tunable(name: str, description: str, low: float, high: float) -> dict[str, Parameter]:
    """The parameter for a field of `ExecutionSettings`, which has its default."""
    default = getattr(ExecutionSettings, name)
    return {name: Parameter(default, description, (low, high), read_only=False)}


EXECUTOR_PARAMETERS = {
    "robot": ROBOT,
    "scene": SCENE,
    "state_dir": STATE_DIR,
    "arm_controller": Parameter("fr3_arm_controller", "The arm's trajectory controller."),
    **_tunable("arm_path_tolerance_rad", "An arm joint's error that stops a motion.", 1e-4, 0.5),
    **_tunable("tendon_path_tolerance_m", "A tendon's error that stops a motion.", 1e-5, 0.02),
    **_tunable(
        "arm_rest_tolerance_rad",
        "An arm joint's allowed error at a trajectory's start and end.",
        1e-4,
        0.1,
    ),
    **_tunable(
        "tendon_rest_tolerance_m",
        "A tendon's allowed error at a trajectory's start and end.",
        1e-5,
        0.005,
    ),
    **_tunable("tip_tolerance_m", "The tip's error, by the model, that stops a motion.", 1e-4, 1.0),
    **_tunable(
        "rejoin_factor",
        "Resume and retract start from up to this many path tolerances off the path.",
        1.0,
        20.0,
    ),
    **_tunable("approach_speed", "An approach's share of the joints' limits.", 0.01, 1.0),
    **_tunable(
        "start_delay_s", "The time that the halves get to take a goal or a slow-down.", 0.05, 2.0
    ),
    **_tunable("settle_time_s", "The time allowed for settling at the end.", 0.05, 10.0),
    **_tunable("state_timeout_s", "The age at which joint states count as lost.", 0.02, 2.0),
    **_tunable(
        "max_clock_offset_s",
        "The largest difference from a half's clock, transit included.",
        0.001,
        1.0,
    ),
    **_tunable(
        "heartbeat_timeout_s",
        "The executor's silence at which the driver stops both halves. 0 never.",
        0.0,
        10.0,
    ),
    **_tunable("pull_allowance_m", "How much of a trajectory's pull may bend nothing.", 1e-5, 0.02),
    "backend": BACKEND,
    **_tunable(
        "max_correction_m", "The most by which a correction may move the model's tip.", 0.001, 0.5
    ),
    **_tunable(
        "tracker_timeout_s",
        "The time without a usable sample that stops a corrected motion.",
        0.05,
        5.0,
    ),
    **TRACKER_PARAMETERS,
    "log_dir": Parameter(
        "", "For each goal's log. Empty means ftl_planner_ros/logs, as for state."
    ),
    "log_limit_mb": Parameter(1000, "Of all logs there together. 0 writes none.", (0, 1_000_000)),
}
