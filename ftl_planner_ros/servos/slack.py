"""Winding each tendon in until it carries a set load.

A servo has no current sensor. Its load is the tendon's tension plus the gearbox's friction while
it winds in, less that friction while it pays out, and anything between while it stands.
"""

from collections import deque
from collections.abc import Generator, Iterator

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.errors import NotReadyError
from ftl_planner_ros.servos.drive import TendonDrive

_WINDING_M_S = 0.002
_STROKE_M = 0.0008
_RUN_UP_M = 0.0002  # until the gears have engaged and the speed is steady
_SAMPLES = 9  # whose median counts
_PASSES = 2  # tendons share a backbone, so one that was taut may slacken as the others wind


def take_up_slack(
    drive: TendonDrive, load: float, max_slack_m: float, period_s: float
) -> Iterator[None]:
    """Makes one cycle of the drive for each item, and zeroes the tendons once all are taut."""
    winch = _Winch(drive, _WINDING_M_S * period_s)
    paying_out = yield from winch.stroke(-1)
    winding_in = yield from winch.stroke(1)
    friction = np.maximum(winding_in - paying_out, 0) / 2
    # A tendon can only pull, so this one is wound the other way round.
    if (backwards := winding_in - friction < -load / 2).any():
        raise NotReadyError(
            f"{drive.settings.labels(backwards)} tightened while paying out. Check 'directions'."
        )
    for _ in range(_PASSES):
        yield from winch.stroke(-1)
        yield from winch.tighten(load + friction, max_slack_m)
    for _ in range(2 * _SAMPLES):  # until the servos have caught up
        yield from winch.cycle(0.0)
    drive.zero_here()


class _Winch:
    def __init__(self, drive: TendonDrive, step_m: float) -> None:
        self._drive, self._step_m = drive, step_m
        self._start_m, self._wound_m = drive.goal_m, np.zeros(len(drive.settings.ids))

    def cycle(self, steps: Array | float) -> Generator[None, None, Array]:
        """Returns the loads, as shares of the stall torque, and positive for a pull."""
        self._wound_m += steps * self._step_m
        drive = self._drive
        while True:
            drive.step(self._start_m + self._wound_m)
            if drive.fault:
                raise NotReadyError(drive.obstacle)
            reading = drive.reading
            yield
            if reading is not None:
                return reading.load * np.array(drive.settings.directions) / 1000

    def stroke(self, sign: int) -> Generator[None, None, Array]:
        """Moves all tendons a little, and returns their loads in the middle of the way."""
        loads = []
        for _ in range(round(_STROKE_M / self._step_m)):
            loads.append((yield from self.cycle(sign)))
        run_up = round(_RUN_UP_M / self._step_m)
        return np.median(loads[run_up:-run_up], axis=0)

    def tighten(self, loads: Array, max_slack_m: float) -> Iterator[None]:
        slack, recent = np.ones(len(loads), bool), deque[Array](maxlen=_SAMPLES)
        for _ in range(round(_RUN_UP_M / self._step_m)):
            yield from self.cycle(1.0)
        while slack.any():
            recent.append((yield from self.cycle(slack)))
            if len(recent) == _SAMPLES:
                slack &= np.median(recent, axis=0) < loads
            if (spent := slack & (self._wound_m > max_slack_m)).any():
                raise NotReadyError(
                    f"{self._drive.settings.labels(spent)} is still slack after "
                    f"{1e3 * max_slack_m:g} mm. Check its tendon and its direction."
                )
