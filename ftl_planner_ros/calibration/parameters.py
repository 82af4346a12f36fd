"""What calibration may change in a PRB robot, and by how much it expects to."""

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.robot.config import ModelConfig, RobotConfig
from ftl_planner_ros.robot.prb_chain import read_parameters

# Prior standard deviations of a change that is (common to all, common to a segment, a tendon's
# own). Stiffnesses, scales and gains change by factors, so theirs are of logarithms.
_TENDON_PRIORS = {
    "tendon_angle_errors_rad": (0.3, 0.1, 0.1),
    "tendon_stiffness_n_m": (1.0, 0.4, 0.2),
    "tendon_radius_scales": (0.1, 0.05, 0.03),
    "pull_gains": (0.1, 0.05, 0.03),
    "pretension_n": (0.1, 0.1, 0.03),  # as the stretch that it causes, in tendon radii
}
_FACTORS = ("tendon_stiffness_n_m", "tendon_radius_scales", "pull_gains")
# No common part: scaling every force alike moves no tip, so tips cannot measure it.
_BENDING_PRIOR = 0.2
_TILT_PRIOR_RAD = 0.05
_LENGTHS, _LENGTH_PRIORS = "segment_lengths_m", (0.3, 0.4)


class Unknowns:
    """Maps a vector z, whose prior is the standard normal, to a robot. Zero is the given robot."""

    def __init__(self, config: RobotConfig, lengths: bool = False) -> None:
        self._config = config
        self._given = read_parameters(config)
        self._segments = len(config.segment_lengths_m)
        per_segment = config.tendons.per_segment
        same_segment = np.kron(np.eye(self._segments), np.ones((per_segment, per_segment)))
        same_tendon = np.eye(len(same_segment))
        self._roots = {
            key: np.linalg.cholesky(common**2 + segment**2 * same_segment + own**2 * same_tendon)
            for key, (common, segment, own) in _TENDON_PRIORS.items()
        }
        self._roots["bending_stiffness_n_m2"] = _BENDING_PRIOR * np.eye(self._segments)
        self._roots["base_tilt_rad"] = _TILT_PRIOR_RAD * np.eye(2)
        if lengths:
            common, own = _LENGTH_PRIORS
            self._roots[_LENGTHS] = np.linalg.cholesky(common**2 + own**2 * np.eye(self._segments))
        self._ends = np.cumsum([len(root) for root in self._roots.values()])
        self.count = int(self._ends[-1])

    def robot(self, z: Array) -> RobotConfig:
        values = dict(self._given) | {_LENGTHS: np.array(self._config.segment_lengths_m)}
        for (key, root), part in zip(
            self._roots.items(), np.split(z, self._ends[:-1]), strict=True
        ):
            change = root @ part
            if key == "pretension_n":
                stretch_m = values[key] / self._given["tendon_stiffness_n_m"]
                stretch_m += change * self._config.tendons.radius_m
                values[key] = stretch_m * values["tendon_stiffness_n_m"]
            elif key in (*_FACTORS, "bending_stiffness_n_m2", _LENGTHS):
                values[key] = values[key] * np.exp(change)
            else:
                values[key] = values[key] + change
        # What a segment's angles have in common goes to its offset. The planner turns Clarke
        # coordinates into pulls through that, so the robot then bends the way that it is told to.
        angles = values["tendon_angle_errors_rad"].reshape(self._segments, -1)
        turns = angles.mean(axis=1)
        values["tendon_angle_errors_rad"] = (angles - turns[:, None]).ravel()
        lengths_m = values.pop(_LENGTHS).tolist()
        model = ModelConfig(name="prb", parameters={k: v.tolist() for k, v in values.items()})
        return turn_tendons(self._config, turns).model_copy(
            update={"model": model, _LENGTHS: lengths_m}
        )


def turn_tendons(config: RobotConfig, turns_rad: Array | float) -> RobotConfig:
    """The robot with all its tendons, or each segment's, turned about the backbone."""
    offsets = np.array(config.tendons.segment_offsets_rad or [0.0] * len(config.segment_lengths_m))
    tendons = config.tendons.model_copy(
        update={"segment_offsets_rad": (offsets + turns_rad).tolist()}
    )
    return config.model_copy(update={"tendons": tendons})
