"""Each goal's log, as ROS 2 messages in an MCAP file. A thread writes it, and no motion waits."""

import re
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from ftl_planner_ros.errors import FTLError
from ftl_planner_ros.ros.schemas import definition, serialised
from ftl_planner_ros.storage.mcap_file import McapFile
from ftl_planner_ros.tracking.logs.topics import FORMAT, VERSION

_PERIOD_S = 0.2
_MOST_WAITING = 5000  # messages; beyond this the oldest are lost
_LEAST_FREE_BYTES = 100_000_000  # which the record of the way in may need
_NAME = re.compile(r"\d{8}-\d{6}-\d{6}_[\w.]*\.mcap")


class RunLog:
    """`add` takes what makes a message, since even that is done on the thread.

    The file's name has the time, the namespace and the `kind` of goal. `facts` are stored with the
    format's version.
    """

    def __init__(
        self,
        folder: Path,
        namespace: str,
        kind: str,
        facts: Mapping[str, str],
        limit_bytes: int,
        warn: Callable[[str], None],
    ) -> None:
        stamp = datetime.now().strftime("%Y%m%d-%H%M%S-%f")
        words = stamp, namespace.strip("/").replace("/", ".")[:100], kind
        self.path = folder / f"{'_'.join(filter(None, words))}.mcap"
        self.failed = False
        self._facts, self._limit_bytes, self._warn = facts, limit_bytes, warn
        self._waiting: deque[tuple[str, float, Callable[[], Any]]] = deque(maxlen=_MOST_WAITING)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def add(self, topic: str, make: Callable[[], Any]) -> None:
        self._waiting.append((topic, time.time(), make))

    def close(self) -> None:
        self._closing.set()

    def _write(self) -> None:
        file, channels = None, dict[str, int]()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._require_room(0)
            file, last = McapFile(self.path, "ros2"), False
            file.writer.add_metadata(FORMAT, {"version": str(VERSION), **self._facts})
            while not last:
                last = self._closing.is_set()
                while self._waiting:
                    _add(file, channels, *self._waiting.popleft())
                    time.sleep(0)  # lets the executor's own thread in
                self._require_room(file.next_size)
                file.flush()
                if not last:
                    self._closing.wait(_PERIOD_S)
        except (OSError, FTLError) as error:  # a robot's model may find no shape
            self.failed = True
            self._warn(
                f"The log {self.path} ends here: {str(error).rstrip('.')}. The motion goes on."
            )
        finally:
            if file is not None:
                file.close()

    def _require_room(self, size: int) -> None:
        """One log may take half of the limit, and the older ones are deleted to leave it that."""
        if not size:
            self._prune(self._limit_bytes // 2)
        if size > self._limit_bytes // 2:
            raise OSError("it has reached half of log_limit_mb")
        if shutil.disk_usage(self.path.parent).free < _LEAST_FREE_BYTES:
            raise OSError(f"under {_LEAST_FREE_BYTES // 10**6} MB of the disk are free")

    def _prune(self, most_bytes: int) -> None:
        """The oldest go first. A file that was renamed is the user's, and stays."""
        logs = (f for f in self.path.parent.iterdir() if _NAME.fullmatch(f.name) and f != self.path)
        for file in sorted(logs, reverse=True):
            with suppress(FileNotFoundError):
                most_bytes -= file.stat().st_size
                if most_bytes < 0:
                    file.unlink()


def _add(
    file: McapFile, channels: dict[str, int], topic: str, time_s: float, make: Callable[[], Any]
) -> None:
    message, writer = make(), file.writer
    if topic not in channels:
        kind = type(message)
        name = "/".join([*kind.__module__.split(".")[:2], kind.__name__])
        schema = writer.register_schema(name, "ros2msg", definition(kind).encode())
        channels[topic] = writer.register_channel(f"/{topic}", "cdr", schema)
    time_ns = round(1e9 * time_s)
    writer.add_message(channels[topic], time_ns, serialised(message), time_ns)
