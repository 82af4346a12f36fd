"""PRB robots and synthetic recordings that several test files use."""

import numpy as np

from ftl_planner_ros.robot.config import RobotConfig
from ftl_planner_ros.robot.robot import Robot


def small_robot(offsets_rad=(0.0, 0.5), **parameters):
    """Two segments of three tendons and twelve links, which is quick to fit."""
    defaults = {
        "links": 12,
        "bending_stiffness_n_m2": 0.002,
        "tendon_stiffness_n_m": 6000.0,
        "pretension_n": 1.5,
    }
    return _robot([0.06, 0.07], 3, offsets_rad, defaults | parameters)


def random_robot(seed, segments, per_segment):
    """Unequal segments, with every parameter away from its default."""
    rng = np.random.default_rng(seed)
    tendons = segments * per_segment
    parameters = {
        "links": 7 * segments + 1,
        "bending_stiffness_n_m2": rng.uniform(0.002, 0.004, segments),
        "tendon_stiffness_n_m": rng.uniform(3000, 9000, tendons),
        "pretension_n": rng.uniform(-1, 3, tendons),
        "tendon_angle_errors_rad": rng.uniform(-0.1, 0.1, tendons),
        "tendon_radius_scales": rng.uniform(0.9, 1.1, tendons),
        "pull_gains": rng.uniform(0.9, 1.1, tendons),
        "base_tilt_rad": rng.uniform(-0.1, 0.1, 2),
    }
    return _robot(
        rng.uniform(0.04, 0.09, segments).tolist(),
        per_segment,
        rng.uniform(-3, 3, segments).tolist(),
        {key: np.asarray(value).tolist() for key, value in parameters.items()},
    )


def _robot(lengths_m, per_segment, offsets_rad, parameters):
    tendons = {"radius_m": 0.0045, "per_segment": per_segment, "segment_offsets_rad": offsets_rad}
    config = RobotConfig(
        version=1,
        name="rig",
        segment_lengths_m=lengths_m,
        model={"name": "prb", "parameters": parameters},
        tendons=tendons,
        limits={"bend_rad": 1.5},
    )
    return Robot(config)


def random_q(robot, count, seed=0, share=0.7):
    size = (count, 2 * robot.segment_count)
    return np.random.default_rng(seed).uniform(-share, share, size) * robot.max_clarke_m


def single_segment_sweeps(robot):
    """Pulls and labels of each segment bending alone, in eight directions."""
    q, labels = [], []
    for segment in range(robot.segment_count):
        for degrees in range(0, 360, 45):
            direction = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
            for share in np.linspace(0.1, 0.8, 6):
                row = np.zeros((robot.segment_count, 2))
                row[segment] = share * robot.max_clarke_m * direction
                q.append(row.ravel())
                labels.append(f"seg{segment + 1}_dir{degrees}")
    return robot.tendons.pulls(np.array(q)), np.array(labels, dtype=object)
