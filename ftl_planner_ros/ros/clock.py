"""Steady time, which no correction of the wall clock disturbs. Only stamps are in wall time."""

import time
from collections import deque
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

steady_s = time.monotonic
_DELAYS_KEPT = 20  # enough that one of them was not held up on its way


def now_s(node: Node) -> float:
    """The node's clock, as stamps give it."""
    return float(1e-9 * node.get_clock().now().nanoseconds)


def wall_less_steady_s(node: Node) -> float:
    """Add this to a steady time for a stamp. It holds only until the wall clock is next set."""
    # Of two readings, the one that was not interrupted.
    readings = [(steady_s(), now_s(node), steady_s()) for _ in range(2)]
    before_s, wall_s, after_s = min(readings, key=lambda reading: reading[2] - reading[0])
    return wall_s - (before_s + after_s) / 2


def instant(node: Node) -> tuple[float, float]:
    """One moment as a steady time and as a stamp, even if the process is held up meanwhile."""
    offset_s, time_s = wall_less_steady_s(node), steady_s()
    return time_s, time_s + offset_s


def steady_timer(
    node: Node, period_s: float, callback: Callable[[], None], autostart: bool = True
) -> Timer:
    """A node's own timers would stand still for as long as its clock was set back."""
    clock = Clock(clock_type=ClockType.STEADY_TIME)
    return node.create_timer(period_s, callback, clock=clock, autostart=autostart)


class StampConverter:
    """Converts one sender's stamps to steady time, though the clock that makes them can step.

    The smallest of the recent delays from a stamp to its arrival is taken for the difference of
    the two clocks. A step forwards lowers that at once. A step back shows as a stamp before the
    last one, and the estimate then starts anew.
    """

    def __init__(self) -> None:
        self._delays_s: deque[float] = deque(maxlen=_DELAYS_KEPT)
        self._last_stamp_s = 0.0

    def to_steady_s(self, stamp_s: float, arrival_s: float) -> float:
        """Returns when a message was stamped, given the steady time at which it arrived."""
        if stamp_s < self._last_stamp_s:
            self._delays_s.clear()
        # A stamp that stands still is old news, however often it arrives.
        if stamp_s != self._last_stamp_s or not self._delays_s:
            self._delays_s.append(arrival_s - stamp_s)
        self._last_stamp_s = stamp_s
        return stamp_s + min(self._delays_s)
