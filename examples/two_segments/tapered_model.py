"""A forward model of your own: a tapered backbone, whose segments bend more towards their ends."""

import numpy as np
from scipy.spatial.transform import Rotation

from ftl_planner_ros.api import ForwardModel, Shapes


class TaperedModel(ForwardModel):
    """Along a segment, curvature runs from (1 - taper) to (1 + taper) times its mean."""

    def shapes(self, q: np.ndarray) -> Shapes:
        config, batch = self.config, len(q)
        taper = config.model.parameters["taper"]
        lengths = np.array(config.segment_lengths_m)
        arcs = np.linspace(0, lengths.sum(), config.backbone_intervals + 1)

        # The share of each segment's bend that falls in each interval of the backbone.
        along = np.clip((arcs[:, None] - (lengths.cumsum() - lengths)) / lengths, 0, 1)
        shares = np.diff((1 - taper) * along + taper * along**2, axis=0)
        bends = shares @ q.reshape(batch, -1, 2) / config.tendons.radius_m
        axes = np.stack([-bends[..., 1], bends[..., 0], 0 * bends[..., 0]], axis=-1)
        halves = Rotation.from_rotvec(axes.reshape(-1, 3) / 2).as_matrix().reshape(batch, -1, 3, 3)

        frame, points = np.tile(np.eye(3), (batch, 1, 1)), [np.zeros((batch, 3))]
        for half in halves.transpose(1, 0, 2, 3):
            middle = frame @ half
            points.append(points[-1] + arcs[1] * middle[:, :, 2])
            frame = middle @ half
        return Shapes(np.stack(points, axis=1), frame)
