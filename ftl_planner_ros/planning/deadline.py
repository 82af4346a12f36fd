"""A request's time limit. It decides whether another try may start, and never cuts a check short.

So the first try always runs to its end, and whatever plan comes back has passed every check.
"""

import threading
from collections.abc import Iterable, Iterator
from time import monotonic, process_time
from typing import TypeVar

from numba.core import event

from ftl_planner_ros.errors import FTLError, add_sentence

DEFAULT_TIME_LIMIT_S = 5.0

Item = TypeVar("Item")


class _CompilerTime(threading.local):
    """How long this thread has spent in numba's compiler, or in loading from its cache."""

    seconds = 0.0
    nesting = 0
    entered_s = 0.0


class _CompilerListener(event.Listener):
    def on_start(self, _: event.Event) -> None:
        if not _compiler.nesting:
            _compiler.entered_s = monotonic()
        _compiler.nesting += 1

    def on_end(self, _: event.Event) -> None:
        _compiler.nesting -= 1
        if not _compiler.nesting:
            _compiler.seconds += monotonic() - _compiler.entered_s


_compiler = _CompilerTime()
event.register("numba:compiler_lock", _CompilerListener())


class Deadline:
    """The time limit of one request, for one thread. Compiling kernels never counts.

    A limit that is given runs from now, in real time, since its caller is waiting. The default
    must not make an answer depend on the computer's load. So it counts only the time in which the
    process computes, and it begins when the first try is over.
    """

    def __init__(self, limit_s: float | None = None) -> None:
        self._is_default = limit_s is None
        self._limit_s = DEFAULT_TIME_LIMIT_S if limit_s is None else limit_s
        self._started_s = None if self._is_default else _clocks_s()
        self.has_cut_short = False  # whether a try was left out

    def allows_retry(self, share: float = 1.0) -> bool:
        """Whether less than this share of the time is spent. Ask only with a try in hand."""
        now_s = _clocks_s()
        self._started_s = self._started_s or now_s
        real_s, computed_s = (now - then for now, then in zip(now_s, self._started_s, strict=True))
        # With several threads at work, the process's time runs faster than real time.
        spent_s = min(real_s, computed_s) if self._is_default else real_s
        allowed = spent_s < share * self._limit_s
        self.has_cut_short |= not allowed
        return allowed

    def tries(self, items: Iterable[Item], share: float = 1.0) -> Iterator[Item]:
        """The first item, and the others while there is time. None is made that is not wanted."""
        for item in items:
            yield item
            if not self.allows_retry(share):
                return

    @property
    def notice(self) -> str:
        """What an answer says if a try was left out."""
        return (
            f"The time limit of {float(self._limit_s):g} s ended the search, so this is the best "
            "answer so far. A longer time limit may give a better one."
        )

    def mark(self, refusal: FTLError) -> None:
        """Makes a refusal say, once, that a try was left out."""
        if self.has_cut_short and not refusal.timed_out:
            refusal.timed_out = True
            add_sentence(refusal, self.notice)


def _clocks_s() -> tuple[float, float]:
    """Real time and the process's computing time, both less the compiler's."""
    return monotonic() - _compiler.seconds, process_time() - _compiler.seconds
