"""A PRB library's building time, against settling each of its shapes in MuJoCo."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from ftl_planner_ros.errors import MissingDependencyError
from ftl_planner_ros.library.build import build_library, sample_configurations
from ftl_planner_ros.robot.config import LibraryConfig
from ftl_planner_ros.robot.mjcf import to_mjcf
from ftl_planner_ros.robot.robot import Robot

SETTLING_S = 0.5


@dataclass(frozen=True)
class LibraryTiming:
    shapes: int
    library_s: float  # sampling, solving and clustering
    solving_s: float  # the forward model alone
    mujoco_s: float  # scaled from the sample
    worst_tip_gap_m: float  # in the sample, where MuJoCo has not quite come to rest

    @property
    def speedup(self) -> float:
        return self.mujoco_s / self.library_s


def time_prb_library(robot: Robot, size: int = 20_000, sample: int = 100) -> LibraryTiming:
    """Times both on one core, after compilation. MuJoCo settles `sample` shapes from straight."""
    try:
        import mujoco
    except ImportError as error:
        raise MissingDependencyError(
            "This benchmark needs MuJoCo. Install it with `pip install mujoco`."
        ) from error
    model = mujoco.MjModel.from_xml_string(to_mjcf(robot.config))
    data = mujoco.MjData(model)
    settings = LibraryConfig(**robot.config.library.model_dump() | {"size": size})
    build_library(robot, settings.model_copy(update={"size": min(size, 200)}), jobs=1)  # compiles

    start = perf_counter()
    build_library(robot, settings, jobs=1)
    library_s = perf_counter() - start

    q = sample_configurations(robot, settings)
    start = perf_counter()
    tips = robot.shapes(q).points[:, -1]
    solving_s = perf_counter() - start

    settled = []
    start = perf_counter()
    for pulls in robot.tendons.pulls(q[:sample]):
        mujoco.mj_resetData(model, data)
        data.ctrl = pulls
        mujoco.mj_step(model, data, round(SETTLING_S / model.opt.timestep))
        settled.append(data.site("tip").xpos.copy())
    mujoco_s = (perf_counter() - start) * size / len(settled)
    gap_m = float(np.linalg.norm(tips[:sample] - settled, axis=1).max())
    return LibraryTiming(size, library_s, solving_s, mujoco_s, gap_m)
