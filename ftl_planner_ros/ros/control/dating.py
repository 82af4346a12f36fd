"""When a measurement was taken, on steady time, though its stamp is from a clock that can step."""

from collections import deque

_WINDOW = 20


class Dating:
    """The least recent delay from a stamp to its arrival is the difference of the two clocks.

    A step forwards lowers that at once. A step back shows as a stamp before the last.
    """

    def __init__(self) -> None:
        self._delays_s: deque[float] = deque(maxlen=_WINDOW)
        self._stamp_s = 0.0

    def date(self, stamp_s: float, arrival_s: float) -> float:
        if stamp_s < self._stamp_s:
            self._delays_s.clear()
        # A stamp that stands still is old news, however often it arrives.
        if stamp_s != self._stamp_s or not self._delays_s:
            self._delays_s.append(arrival_s - stamp_s)
        self._stamp_s = stamp_s
        return stamp_s + min(self._delays_s)
