"""An MCAP file that is whole after every write, so that a kill loses only what was not written."""

import os
import zlib
from contextlib import suppress
from io import BytesIO
from pathlib import Path

from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC, IndexType, Writer


class McapFile:
    """It has no index, which readers make by scanning it. Its ending has a checksum of the rest."""

    def __init__(self, path: Path, profile: str) -> None:
        self.size = 0
        self._pending = BytesIO()
        self.writer = Writer(self._pending, index_types=IndexType.NONE, use_chunking=False)
        self.writer.start(profile, "ftl_planner_ros")
        self._checksum, self._ending = 0, _ending(0)
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)

    @property
    def next_size(self) -> int:
        """After the next flush."""
        return self.size + self._pending.tell() + len(self._ending)

    def flush(self) -> None:
        """Puts what `writer` has been given in the place of the last ending, with a new one."""
        data = self._pending.getvalue()
        self._pending.seek(0)
        self._pending.truncate()
        ending = _ending(checksum := zlib.crc32(data, self._checksum))
        try:
            written = os.pwrite(self._descriptor, data + ending, self.size)
            if written < len(data) + len(ending):
                raise OSError("No space is left")
        except OSError:
            with suppress(OSError):  # the old ending's place is still the file's own
                os.pwrite(self._descriptor, self._ending, self.size)
                os.ftruncate(self._descriptor, self.size + len(self._ending))
            raise
        self.size, self._checksum, self._ending = self.size + len(data), checksum, ending

    def close(self) -> None:
        os.close(self._descriptor)


def _ending(checksum: int) -> bytes:
    records = RecordBuilder()
    DataEnd(checksum).write(records)
    Footer(0, 0, 0).write(records)
    return records.end() + MCAP0_MAGIC
