"""A simulated tracker, with the flaws of a real one."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ftl_planner_ros.common import Array

FAULTS = {
    "silent": "The tracker sends nothing.",
    "freeze": "It repeats its last point.",
    "bump": "It is moved by `amount` m along its axis `index`.",
    "mirror": "Its axis `index` is reversed.",
}
_DROPOUTS_PER_S, _DROPOUT_S = 0.2, (0.04, 0.2)
_OUTLIER_SHARE, _OUTLIER_M = 0.01, 0.015
_MARKER_AHEAD_M = (0.004, 0.01)


@dataclass(frozen=True)
class SensorSettings:
    rate_hz: float = 50.0
    noise_m: float = 0.00025  # along each axis
    delay_s: float = 0.03
    own_frame: bool = True  # else it gives the tip itself, in the arm's frame


class TipSensor:
    def __init__(self, settings: SensorSettings, seed: int) -> None:
        self._settings, self._draw = settings, np.random.default_rng([seed, 1])
        draw, own = np.random.default_rng([seed, 2]), settings.own_frame
        self.turn = Rotation.from_rotvec(own * draw.uniform(-1.8, 1.8, 3)).as_matrix()
        # A point p of the arm's frame is turn p + shift.
        self.shift_m = own * draw.uniform(-1, 1, 3)
        self.marker_m = own * np.array([0, 0, draw.uniform(*_MARKER_AHEAD_M)])
        self._due_s = self._blind_until_s = 0.0
        self._last_m = np.zeros(3)
        self._on_the_way: deque[tuple[float, float, Array]] = deque()
        self.fail("none")

    def fail(self, fault: str, index: int = 0, amount: float = 0.0) -> None:
        self._fault, self._axis, self._amount = fault, np.eye(3)[index % 3], amount

    def see(self, time_s: float, stamp_s: float, marker_m: Array) -> list[tuple[float, Array]]:
        """Looks at the marker if that is due. Returns the stamps and points that arrive by now."""
        settings, draw, arrived = self._settings, self._draw, []
        if time_s >= self._due_s - 0.002:
            self._due_s = max(self._due_s + 1 / settings.rate_hz, time_s)
            if time_s > self._blind_until_s and draw.random() < _DROPOUTS_PER_S / settings.rate_hz:
                self._blind_until_s = time_s + draw.uniform(*_DROPOUT_S)
            if time_s > self._blind_until_s and self._fault != "silent":
                if self._fault != "freeze":
                    self._last_m = self._measure(marker_m)
                self._on_the_way.append((time_s + settings.delay_s, stamp_s, self._last_m))
        while self._on_the_way and self._on_the_way[0][0] <= time_s + 0.002:
            arrived.append(self._on_the_way.popleft()[1:])
        return arrived

    def _measure(self, marker_m: Array) -> Array:
        wild = self._draw.random() < _OUTLIER_SHARE
        point_m = self.turn @ marker_m + self.shift_m
        point_m += self._draw.normal(0, _OUTLIER_M if wild else self._settings.noise_m, 3)
        if self._fault == "mirror":
            return point_m * (1 - 2 * self._axis)
        return point_m + self._axis * self._amount * (self._fault == "bump")
