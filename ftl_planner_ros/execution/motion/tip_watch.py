"""Tells when the tip's error has left its tolerance, or is about to."""

from collections import deque

import numpy as np

_WINDOW_S = 0.06  # over which the trend is taken
_HORIZON_S = 0.07  # from a measurement until both halves have stopped
_NEAR_SHARE = 0.6  # of the tolerance; a smaller error is never extrapolated


class TipWatch:
    """Keeps the recent errors of the model's tip from its command, to see their trend."""

    def __init__(self) -> None:
        self.error_m = 0.0
        self._recent: deque[tuple[float, float]] = deque()

    def note(self, time_s: float, error_m: float) -> None:
        self.error_m = error_m
        self._recent.append((time_s, error_m))
        while self._recent[0][0] < time_s - _WINDOW_S:
            self._recent.popleft()

    def excess(self, tolerance_m: float) -> str:
        """Empty while all is well."""
        where = f"The tip is {1e3 * self.error_m:.1f} mm from its command, by the model"
        allowed = f"(allowed: {1e3 * tolerance_m:g} mm)."
        if self.error_m > tolerance_m:
            return f"{where} {allowed}"
        if self.error_m < _NEAR_SHARE * tolerance_m or len(self._recent) < 4:
            return ""
        # By the slower half of the window, so that one late cycle of a half is no trend.
        (t0, e0), (t1, e1), (t2, e2) = np.array(self._recent)[[0, len(self._recent) // 2, -1]]
        rate_m_s = min((e1 - e0) / max(t1 - t0, 1e-3), (e2 - e1) / max(t2 - t1, 1e-3))
        if e2 + rate_m_s * _HORIZON_S > tolerance_m:
            return f"{where}, and straying at {1e3 * rate_m_s:.0f} mm/s {allowed}"
        return ""
