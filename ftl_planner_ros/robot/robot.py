"""A continuum robot: its settings, model, tendons and limits in one object."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ftl_planner_ros.common import Array, as_floats
from ftl_planner_ros.errors import InvalidOptionError, ModelError
from ftl_planner_ros.robot.config import ModelConfig, RobotConfig, load_config
from ftl_planner_ros.robot.model import Shapes
from ftl_planner_ros.robot.registry import make_model
from ftl_planner_ros.robot.tendons import Tendons


class Robot:
    def __init__(self, config: RobotConfig) -> None:
        self.config = config
        self.name = config.name
        self.model = make_model(config)
        self.tendons = Tendons(config)
        self.segment_count = len(config.segment_lengths_m)
        self.length_m = float(sum(config.segment_lengths_m))
        self.max_clarke_m = config.limits.bend_rad * config.tendons.radius_m
        self.max_pull_m = config.limits.tendon_travel_m or np.inf

    @classmethod
    def from_config(cls, robot: str | Path) -> "Robot":
        """From a bundled robot's name or a YAML file."""
        return cls(load_config(robot))

    @classmethod
    def without_own_model(cls, config: RobotConfig) -> "Robot":
        """With constant curvature, for a file whose model must not be loaded: it may name code."""
        return cls(config.model_copy(update={"model": ModelConfig()}))

    def shapes(self, q: Array) -> Shapes:
        """The model's shapes for (n, 2 segments) Clarke coordinates, checked for form."""
        q = as_floats(q, "Clarke coordinates")
        if q.shape[1:] != (2 * self.segment_count,):  # compiled models do not check bounds
            raise InvalidOptionError(
                f"Clarke coordinates must have shape (n, {2 * self.segment_count}); got {q.shape}."
            )
        shapes = self.model.shapes(q)
        points, rotation = (np.ascontiguousarray(part, dtype=float) for part in shapes)
        expected = (len(q), self.config.backbone_intervals + 1, 3)
        if points.shape != expected or rotation.shape != (len(q), 3, 3):
            raise ModelError(
                f"Model '{self.config.model.name}' returned points {points.shape} and rotations "
                f"{rotation.shape}; they must be {expected} and {(len(q), 3, 3)}."
            )
        if not np.isfinite(points.sum() + rotation.sum()):
            row = np.argmin(np.isfinite(points.sum((1, 2)) + rotation.sum((1, 2))))
            raise ModelError(
                f"Model '{self.config.model.name}' gave no finite shape for q = {q[row].tolist()}. "
                "Mend the model, or lower limits.bend_rad."
            )
        return Shapes(points, rotation)

    def linearize(self, q: Array) -> tuple[Array, Array]:
        """The model's points and derivatives, checked for form: compiled code trusts it."""
        points, derivatives = (
            np.ascontiguousarray(a, dtype=float) for a in self.model.linearize(q)
        )
        size = (self.config.backbone_intervals + 1, 3)
        if points.shape != (len(q), *size) or derivatives.shape != (*q.shape, *size):
            raise ModelError(
                f"Model '{self.config.model.name}' linearised to {points.shape} and "
                f"{derivatives.shape}; they must be {(len(q), *size)} and {(*q.shape, *size)}."
            )
        return points, derivatives

    def tip_from_pulls(self, pulls: ArrayLike) -> Array:
        """(n, 3) tips in the base frame for (n, tendons) pulls, both in metres."""
        values, count = as_floats(pulls, "Pulls"), len(self.tendons.names)
        if values.ndim != 2 or values.shape[1] != count or not np.isfinite(values).all():
            raise InvalidOptionError(
                f"Pulls must be finite metres of shape (n, {count}); got shape {values.shape}."
            )
        return np.array(self.model.shapes_from_pulls(values).points[:, -1])

    def limit_use(self, q: Array) -> Array:
        """For each row of `q`, the largest share of a limit that it uses; above 1 is forbidden.

        Tendon travel is bounded for the worst roll about the backbone, so a roll never breaks it.
        """
        pairs = q.reshape(len(q), self.segment_count, 2)
        bend = np.linalg.norm(pairs, axis=2) / self.max_clarke_m
        travel = np.linalg.norm(pairs.cumsum(axis=1), axis=2) / self.max_pull_m
        return np.maximum(bend, travel).max(axis=1)
