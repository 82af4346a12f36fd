"""The shortcut by which `ftl stop` reaches an executor on the same computer.

Loading ROS takes a new process a third of a second, and DDS's discovery can take seconds more. A
datagram on a Unix socket needs neither. Like a cancel over DDS, anyone on the computer may send it.
This module must import nothing slow.
"""

import os
import socket
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress

from ftl_planner_ros.ros.names import checked_namespace


def request_stop(namespace: str) -> None:
    """Asks the executor in this namespace to cancel its goal, if it is on this computer.

    It never blocks, and nothing confirms it: the caller goes on to stop the robot over DDS.
    """
    address = _address(namespace)
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(b"stop", socket.MSG_DONTWAIT, address)


def listen_for_stops(namespace: str, on_stop: Callable[[], object]) -> None:
    """Calls `on_stop` for each request, from a thread that lasts as long as the process.

    Raises an OSError if another process listens for this namespace.
    """
    listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    try:
        listener.bind(_address(namespace))
    except OSError:
        listener.close()
        raise

    def serve() -> None:
        while True:
            listener.recv(1)
            on_stop()

    threading.Thread(target=serve, name="stop_socket", daemon=True).start()


def _address(namespace: str) -> str:
    """Returns a name in Linux's abstract namespace, which a killed process does not leave behind.

    It holds a checksum, since a ROS namespace may be longer than a socket's name.
    """
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    checksum = zlib.crc32(checked_namespace(namespace).encode())
    return f"\0ftl_planner_ros-stop-{domain}-{checksum:08x}"
