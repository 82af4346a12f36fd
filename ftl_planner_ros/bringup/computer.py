"""Whether this computer is fit to drive a Franka."""

import ctypes
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

_RECOVERS_SINCE = (3, 3)
_ARM_PRIORITY = 98  # as in config/franka_controllers.yaml
_TIME_ERROR = 5  # adjtimex's answer for a clock that nothing keeps right


class Finding(NamedTuple):
    level: Literal["ok", "note", "PROBLEM"]
    subject: str
    detail: str


class Computer(NamedTuple):
    franka_version: tuple[int, ...] | None
    middleware: str
    real_time_kernel: bool
    most_priority: int
    clock_synchronised: bool

    @classmethod
    def here(cls) -> "Computer":
        from rclpy.utilities import get_rmw_implementation_identifier

        flag, limit = Path("/sys/kernel/realtime"), resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
        return cls(
            _franka_version(),
            get_rmw_implementation_identifier(),
            flag.is_file() and flag.read_text().strip() == "1",
            99 if os.geteuid() == 0 or limit < 0 else limit,
            # A zeroed request only reads the clock's state.
            0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) < _TIME_ERROR,
        )

    def findings(self) -> Iterator[Finding]:
        """What a real arm needs is a problem only where franka_ros2 is installed."""
        needed: Literal["note", "PROBLEM"] = "PROBLEM" if self.franka_version else "note"
        if self.franka_version:
            version = ".".join(map(str, self.franka_version))
            if self.franka_version < _RECOVERS_SINCE:
                fix = "exits at a reflex, and cannot recover. Update to 3.3 or later."
                yield Finding("PROBLEM", "franka_ros2", f"{version} {fix}")
            else:
                yield Finding("ok", "franka_ros2", version)
        if "fastrtps" in self.middleware:
            detail = (
                "has tripped a Franka's reflexes when a second computer joined. With one, set "
                "RMW_IMPLEMENTATION=rmw_cyclonedds_cpp on both."
            )
            yield Finding("note", "middleware", f"{self.middleware} {detail}")
        else:
            yield Finding("ok", "middleware", self.middleware)
        if self.real_time_kernel:
            yield Finding("ok", "kernel", "is real-time")
        else:
            yield Finding(needed, "kernel", "is not real-time. A real arm needs PREEMPT_RT.")
        if self.most_priority >= _ARM_PRIORITY:
            yield Finding("ok", "real-time priority", "is allowed")
        else:
            fix = "For a real arm, set 'rtprio 99' in /etc/security/limits.conf and log in again."
            yield Finding(needed, "real-time priority", f"ends at {self.most_priority}. {fix}")
        if self.clock_synchronised:
            yield Finding("ok", "clock", "is synchronised")
        else:
            fix = "With more than one computer, run chrony or PTP on each."
            yield Finding("note", "clock", f"is not synchronised. {fix}")


def _franka_version() -> tuple[int, ...] | None:
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        file = Path(prefix, "share", "franka_hardware", "package.xml")
        if file.is_file() and (found := re.search(r"<version>([\d.]+)", file.read_text())):
            return tuple(map(int, found[1].split(".")))
    return None
