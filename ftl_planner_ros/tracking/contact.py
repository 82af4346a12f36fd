"""Tells a tip that a wall holds from one that only misses its model.

There are two signs of a wall. The tip *stalls*: it stands still while the plan moves on. Or the
correction is *futile*: it grows and grows, and the tip comes no nearer to the path.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.tracking.estimator import swing_m

# A stall is judged over a window of the plan's way.
_WINDOW_M = 0.007  # friction alone can stall the tip for 5 mm
_WINDOW_NOISES = 4.0  # the window is longer by this many of the tracker's standard deviations
_MOVED_NOISES = 2.0  # and this many of them do not count as motion
_STALLED_SHARE = 0.25  # of the window: a tip that moves no further has stalled
_COMMANDED_SHARE = 0.8  # of the window: the joints must have asked the tip to move so far
_MOST_SAMPLES = 2000  # in the window, which never fills while the plan rests

# A correction is judged by the tip's error across the robot.
_SMOOTHING_S = 0.1  # the time constant of that error's low-pass filter
_ON_PATH_M = 0.0004  # a smaller error needs no help
_HELPED_SHARE = 0.3  # the correction has helped once the error falls by this share,
_HELPED_M = 0.002  # or by this much
_FUTILE_M = 0.016  # more correction than a real robot's hysteresis swallows
_EXCUSED_SHARE = 0.4  # of the planned bends' swing, which the model may be out by
_FAR_M = 0.005  # a tip with a larger error is far off the path,
_MOST_EXCUSED_FAR_M = 0.014  # and then the swing excuses no more than this


class ContactSample(NamedTuple):
    """The robot at the time of one believed sample. Points are in the arm's frame."""

    time_s: float
    tip_m: Array  # as measured
    aim_m: Array  # the planned tip
    learnt_m: Array  # the sum of all that learning has moved the estimated tip by
    reckoned_m: Array  # the estimated tip less `learnt_m`, so only the joints move it
    correction_rad: Array
    planned_rad: Array  # the planned bends


class Blockage(NamedTuple):
    """A sign that a wall holds the tip."""

    cause: str  # a clause for the user's message
    last_free: ContactSample  # its correction is the one to go back to


class ContactDetector:
    """Watches the samples of one goal for a stalled tip or a futile correction.

    Attributes:
        suspicion: Set while the correction looks futile, even if the plan's bending excuses that.
            A soft wall yields a little to hard pressing, so a small gain does not end it.
    """

    def __init__(self) -> None:
        self.suspicion: Blockage | None = None
        self._window: deque[ContactSample] = deque(maxlen=_MOST_SAMPLES)
        self._error_m = np.zeros(3)  # across the robot, smoothed
        # The sample at which the correction last helped, the error then, and the excuse since.
        self._helped: ContactSample | None = None
        self._helped_error_m = np.zeros(3)
        self._excused_m = 0.0
        self._standing: Blockage | None = None  # the suspicion under which it last helped

    @property
    def last_helped(self) -> ContactSample | None:
        """The latest sample at which the correction had brought the tip nearer to its path.

        Help that was won under suspicion does not count.
        """
        return self._standing.last_free if self._standing else self._helped

    def note(self, now: ContactSample, tip_by_bends: Array, noise_m: float) -> Blockage | None:
        """Takes the next sample, and returns what shows that the tip is held, if anything does.

        Args:
            now: The sample.
            tip_by_bends: The tip's (3, bends) derivatives in the arm's frame, in metres per radian.
            noise_m: The tracker's standard deviation along each axis.
        """
        # Bending hardly moves the tip along the robot, so only the other two directions count.
        across = np.linalg.svd(tip_by_bends)[0][:, :2]
        error_m = across @ (across.T @ (now.tip_m - now.aim_m))
        share = 1.0
        if self._window:
            last = self._window[-1]
            share = min((now.time_s - last.time_s) / _SMOOTHING_S, 1.0)
            bent_rad = now.planned_rad - last.planned_rad
            self._excused_m += _EXCUSED_SHARE * swing_m(tip_by_bends, bent_rad)
        self._error_m = self._error_m + share * (error_m - self._error_m)
        self._window.append(now)
        return self._check_stall(now, noise_m) or self._check_futility(now)

    def _check_stall(self, now: ContactSample, noise_m: float) -> Blockage | None:
        """Compares how far the plan, the joints and the measured tip have moved in the window."""
        window, window_m = self._window, _WINDOW_M + _WINDOW_NOISES * noise_m
        while len(window) > 1 and np.linalg.norm(now.aim_m - window[1].aim_m) >= window_m:
            window.popleft()
        first = window[0]
        planned_m = now.aim_m - first.aim_m
        length_m = float(np.linalg.norm(planned_m))
        if length_m < window_m:
            return None
        # Near a limit the correction itself may hold the tip back.
        commanded_m = (now.reckoned_m - first.reckoned_m) @ planned_m / length_m
        if commanded_m < _COMMANDED_SHARE * window_m:
            return None
        # The tip's furthest counts, since a free tip that slips may jump back.
        tips_m = np.array([sample.tip_m for sample in window])
        furthest_m = float(np.linalg.norm(tips_m - first.tip_m, axis=1).max())
        moved_m = max(furthest_m - _MOVED_NOISES * noise_m, 0.0)
        if moved_m > _STALLED_SHARE * window_m:
            return None
        cause = f"it moved {1e3 * moved_m:.1f} mm where it should move {1e3 * length_m:.1f}"
        earlier = self._standing.last_free if self._standing else first
        return Blockage(cause, min(first, earlier, key=lambda sample: sample.time_s))

    def _check_futility(self, now: ContactSample) -> Blockage | None:
        """Measures how far the correction has pushed against the error since it last helped."""
        error_m = self._error_m
        size_m, before_m = (float(np.linalg.norm(e)) for e in (error_m, self._helped_error_m))
        shrunk = size_m < max(_ON_PATH_M, before_m - min(_HELPED_SHARE * before_m, _HELPED_M))
        changed_side = error_m @ self._helped_error_m < 0
        if self._helped is None or shrunk or changed_side:
            self._helped, self._helped_error_m, self._excused_m = now, error_m, 0.0
            freed = changed_side or size_m < _ON_PATH_M
            self.suspicion = self._standing = None if freed else self.suspicion
            return None
        self.suspicion = self._standing
        # The steering pushes back by as much as learning moves the estimated tip.
        pushed_m = (now.learnt_m - self._helped.learnt_m) @ error_m / size_m
        if pushed_m >= _FUTILE_M:
            cause = f"{1e3 * pushed_m:.0f} mm of correction left it {1e3 * size_m:.1f} mm off"
            self.suspicion = Blockage(cause, self.last_helped or now)
        most_excused_m = _MOST_EXCUSED_FAR_M if size_m > _FAR_M else np.inf
        excused = pushed_m < _FUTILE_M + min(self._excused_m, most_excused_m)
        return None if excused else self.suspicion
