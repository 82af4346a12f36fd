"""The plan file: a versioned, checksummed archive that numpy can open."""

from pathlib import Path

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import FileError
from ftl_planner_ros.lumen.stored import lumen_arrays, take_lumen
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.storage.archive import read_archive, write_archive
from ftl_planner_ros.trajectory.trajectory import Trajectory

FORMAT_VERSION = 2  # version 1 has no lumen

_NUMBERS = ("mean_deviation_m", "worst_deviation_m", "path_deviation_m")
_ARRAYS = ("waypoints", "arm_from_frame", "q", "base", "backbones", "depths_m", "deviations_m")
_TRAJECTORIES = ("trajectory", "approach")
_PARTS = ("times_s", "positions", "velocities", "accelerations")


def save_plan(plan: Plan, path: str | Path) -> None:
    header = {name: getattr(plan, name) for name in ("method", "stage_seconds", *_NUMBERS)}
    header |= {name: getattr(plan, name) for name in ("clearance_m", "ended_by", "warnings")}
    header["timed_out"] = plan.timed_out
    header["robot"] = plan.robot_config.model_dump(mode="json")
    arrays = {name: getattr(plan, name) for name in _ARRAYS} | lumen_arrays(plan.lumen)
    if plan.trajectory is not None:
        header["joint_names"] = list(plan.trajectory.joint_names)
        arrays["step_times_s"] = plan.step_times_s
    for name in _TRAJECTORIES:
        if (trajectory := getattr(plan, name)) is not None:
            arrays |= {f"{name}_{part}": getattr(trajectory, part) for part in _PARTS}
    write_archive(path, "plan", FORMAT_VERSION, header, arrays)


def load_plan(path: str | Path) -> Plan:
    """The plan in a file. Its robot's model is not loaded, so no code that it names is run."""
    header, arrays = read_archive(path, "plan", FORMAT_VERSION)
    try:
        config = RobotConfig.model_validate(header["robot"])
        names = tuple(str(name) for name in header.get("joint_names", ()))
        lumen = take_lumen(arrays)
        _check_arrays(arrays, config, len(names))
        trajectories = {
            name: Trajectory(names, *(arrays[f"{name}_{part}"] for part in _PARTS))
            for name in _TRAJECTORIES
            if f"{name}_times_s" in arrays
        }
        return Plan(
            robot_config=config,
            method=str(header["method"]),
            stage_seconds={str(k): float(v) for k, v in dict(header["stage_seconds"]).items()},
            clearance_m=None if (gap_m := header.get("clearance_m")) is None else float(gap_m),
            lumen=lumen,
            ended_by=str(header.get("ended_by", "")),
            timed_out=bool(header.get("timed_out", False)),
            warnings=tuple(map(str, header.get("warnings", ()))),
            step_times_s=arrays["step_times_s"] if trajectories else None,
            **{name: float(header[name]) for name in _NUMBERS},  # type: ignore[arg-type]
            **{name: arrays[name] for name in _ARRAYS},  # type: ignore[arg-type]
            **trajectories,  # type: ignore[arg-type]
        )
    except (KeyError, TypeError, ValueError) as error:
        raise FileError(f"{path} is no valid plan ({error}). Plan the path again.") from error


def _check_arrays(arrays: dict[str, Array], config: RobotConfig, joints: int) -> None:
    steps = len(arrays["q"])
    shapes = {
        "waypoints": (len(arrays["waypoints"]), 3),
        "arm_from_frame": (4, 4),
        "q": (steps, 2 * len(config.segment_lengths_m)),
        "base": (steps, 4, 4),
        "backbones": (steps, config.backbone_intervals + 1, 3),
    } | dict.fromkeys(("depths_m", "deviations_m", "step_times_s"), (steps,))
    for name in _TRAJECTORIES:
        if (times := arrays.get(f"{name}_times_s")) is not None:
            shapes |= {f"{name}_{part}": (len(times), joints) for part in _PARTS}
            shapes[f"{name}_times_s"] = (len(times),)
            if not (np.diff(times) > 0).all():
                raise ValueError(f"the times of its {name} do not increase")
    for name, array in arrays.items():
        if array.shape != shapes[name] or len(array) < 2 or not np.isfinite(array).all():
            raise ValueError(f"{name} has shape {array.shape} or is not finite")
