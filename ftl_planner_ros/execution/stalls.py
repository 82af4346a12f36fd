"""Whether the computer gave a goal its ticks in time."""

_LATE_S = 0.1  # a correction looks this far ahead
# A goal is worth a complaint if it was held up for this long, and for this share of its time.
_LEAST_S = 1.0
_LEAST_SHARE = 0.1


class StallMonitor:
    """Adds up the time in which the computer kept the executor waiting.

    `worked_s` is the thread's processor time, so a tick that computes for long is no stall.
    """

    def __init__(self, now_s: float, worked_s: float) -> None:
        self._began_s, self._now_s, self._worked_s, self._held_s = now_s, now_s, worked_s, 0.0

    def tick(self, now_s: float, worked_s: float) -> None:
        waited_s = (now_s - self._now_s) - (worked_s - self._worked_s)
        if waited_s > _LATE_S:
            self._held_s += waited_s
        self._now_s, self._worked_s = now_s, worked_s

    def complaint(self) -> str:
        whole_s = self._now_s - self._began_s
        if self._held_s < max(_LEAST_S, _LEAST_SHARE * whole_s):
            return ""
        return (
            f"The executor was held up for {self._held_s:.1f} s of this goal's {whole_s:.1f}. That "
            "spoils a correction, and can stop a motion. Close other programs, and any view."
        )
