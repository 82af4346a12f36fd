"""The files that outlast the executor: the record, its wall, and the entry that was last left."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from ftl_planner_ros.errors import FileError
from ftl_planner_ros.execution.way_in.record import Record
from ftl_planner_ros.execution.way_in.state import RobotState
from ftl_planner_ros.lumen.lumen import Lumen
from ftl_planner_ros.lumen.stored import lumen_arrays, take_lumen
from ftl_planner_ros.pipeline.entry import Entry
from ftl_planner_ros.storage.archive import read_archive, write_archive
from ftl_planner_ros.trajectory.limits import JointLimits
from ftl_planner_ros.trajectory.retiming import pause

_ENTRY_FILE_NAME = "last_entry.npz"
_ENTRY_KIND = "entry record"
_ENTRY_VERSION = 1
_LUMEN_FILE_NAME = "lumen.npz"  # apart from the record, which is written four times a second
_LUMEN_KIND = "lumen"
_LUMEN_VERSION = 1


class Store:
    """`file` is the record's, and the others lie beside it."""

    def __init__(self, file: Path) -> None:
        self.entry: Entry | None = None
        self._file, self._entry_file = file, file.with_name(_ENTRY_FILE_NAME)
        self._writer, self._draft = ThreadPoolExecutor(1), Future[None]()
        self._draft.set_result(None)
        with suppress(FileError, KeyError):  # without it, the tip's own place stands in
            arrays = read_archive(self._entry_file, _ENTRY_KIND, _ENTRY_VERSION)[1]
            self.entry = Entry(*(arrays[name] for name in Entry._fields))
        self.lumen: Lumen | None = None
        self._lumen_file = file.with_name(_LUMEN_FILE_NAME)
        with suppress(FileError, ValueError):  # the way out does not depend on it
            self.lumen = take_lumen(read_archive(self._lumen_file, _LUMEN_KIND, _LUMEN_VERSION)[1])

    def load(self, limits: JointLimits) -> Record | None:
        """A damaged record is one of a robot that is inserted by an unknown way."""
        if not self._file.exists():
            return None
        try:
            return Record.load(self._file, limits.names)
        except (FileError, KeyError, ValueError):
            anywhere = pause(limits.names, (limits.lower + limits.upper) / 2)
            return Record(RobotState.LOST, anywhere, begins_at_entry=False)

    def save(self, record: Record | None) -> None:
        """A robot that is outside has no record, so None removes the file."""
        wait([self._draft])  # or it might land on top of this
        if record is None:
            _remove(self._file)
            self.save_lumen(None)
        else:
            record.save(self._file)

    def draft(self, make: Callable[[], Record]) -> None:
        """Saves in the background, unless that is busy. It neither waits nor fails."""
        if self._draft.done():
            self._draft = self._writer.submit(lambda: make().save(self._file))

    def save_entry(self, entry: Entry | None) -> None:
        if entry is not None and entry is not self.entry:
            self.entry = entry  # it counts even if it cannot be written
            write_archive(self._entry_file, _ENTRY_KIND, _ENTRY_VERSION, {}, entry._asdict())

    def save_lumen(self, lumen: Lumen | None) -> None:
        if lumen is None and os.path.lexists(self._lumen_file):
            _remove(self._lumen_file)
        elif lumen is not None and lumen is not self.lumen:
            write_archive(self._lumen_file, _LUMEN_KIND, _LUMEN_VERSION, {}, lumen_arrays(lumen))
        self.lumen = lumen

    def remove_entry(self) -> None:
        _remove(self._entry_file)
        self.entry = None


class MemoryStore:
    """In the place of a `Store`, for an executor that is never restarted. It writes nothing."""

    def __init__(self) -> None:
        self.entry: Entry | None = None
        self.lumen: Lumen | None = None

    def load(self, _limits: JointLimits) -> Record | None:
        return None

    def save(self, record: Record | None) -> None:
        self.lumen = self.lumen if record else None

    def draft(self, _make: Callable[[], Record]) -> None:
        pass

    def save_entry(self, entry: Entry | None) -> None:
        self.entry = entry or self.entry

    def save_lumen(self, lumen: Lumen | None) -> None:
        self.lumen = lumen

    def remove_entry(self) -> None:
        self.entry = None


def _remove(file: Path) -> None:
    try:
        file.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"Cannot remove {file}: {error.strerror}.") from error
