"""Keeps the tendons from being zeroed while the robot is, or may be, inserted."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ftl_planner_ros.errors import FileError, NotReadyError
from ftl_planner_ros.storage.atomic import atomic_write

OVERRIDE_S = 60.0


class ZeroGuard:
    """The executor's last word is kept as an empty file, so it outlives either node.

    Until the executor has spoken, its own `record` counts too, where that is on this computer.
    """

    def __init__(
        self, marker: Path, record: Path, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._marker, self._record, self._now = marker, record, clock
        self._inserted: bool | None = None
        self._allowed_until_s = -1.0

    def note(self, inserted: bool) -> None:
        if inserted == self._inserted:
            return
        self._inserted = inserted
        with suppress(FileError, OSError):  # with no folder to write to, no zero is stored either
            if inserted:
                with atomic_write(self._marker):
                    pass
            else:
                self._marker.unlink(missing_ok=True)

    def allow_once(self) -> None:
        self._allowed_until_s = self._now() + OVERRIDE_S

    def check(self) -> None:
        allowed, self._allowed_until_s = self._now() < self._allowed_until_s, -1.0
        inserted = self._inserted
        if inserted is None:
            inserted = self._marker.exists() or self._record.exists()
        if inserted and not allowed:
            raise NotReadyError(
                "The robot is or may be inserted, and a new zero would lose its way out. Retract "
                "first. If it is really out and straight, call executor/reset or allow_zero."
            )
