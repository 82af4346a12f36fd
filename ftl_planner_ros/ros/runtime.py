"""The life of a node's process: start, spin, and a quiet end."""

import gc
import inspect
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import rclpy
from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ftl_planner_ros.errors import FTLError

# Below the 5 s after which `ros2 launch` sends its next signal.
_WIND_DOWN_S = 4.5
_LINGER_S = 0.3
# Below the kernel's interrupt threads (50) and the arm's control loop (98). Only for the driver
# and simulated hardware: more would crowd out the kernel thread that carries the bus's bytes.
_REAL_TIME_PRIORITY = 20
_FAVOUR = -5  # three times an ordinary process's share
# Linux lets ordinary users change one session's share in this time, on the whole computer.
_SHARE_PERIOD_S = 0.1
_SHARE_TRIES = 10


def run(
    node_factory: Callable[[], Node],
    *,
    threads: int = 1,
    real_time: bool = False,
    favoured: bool = False,
) -> None:
    """Spins a node until it is signalled. An FTLError at its start becomes a message and exit 1.

    A node with a method `wind_down() -> bool` is spun on after the signal until that returns true.
    `real_time` asks for that priority, which a user without the privilege goes without. So
    does `favoured`, for a larger share of a busy processor.
    """
    pool = _thread_ids() - {os.getpid()}  # numpy's threads wait by spinning
    _on_stop_signal(_interrupt_once)
    try:
        # rclpy's own handler would end the context before a moving robot could be stopped.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = node_factory()
        for thread in _thread_ids() - pool if real_time else ():
            with suppress(OSError):
                os.sched_setscheduler(thread, os.SCHED_RR, os.sched_param(_REAL_TIME_PRIORITY))
        if favoured:
            change_niceness(_FAVOUR)
        _spin(node, threads)
    except KeyboardInterrupt:
        pass
    except FTLError as error:
        sys.exit(f"error: {error}")
    finally:
        _on_stop_signal(signal.SIG_IGN)
        rclpy.try_shutdown()


def run_once(name: str, job: Callable[[Node], None]) -> None:
    """For a node that does one thing. Only if that is done does it exit with 0."""
    _on_stop_signal(_interrupt_once)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node, executor = Node(name), SingleThreadedExecutor()
        executor.add_node(node)
        job(node)
    except KeyboardInterrupt:
        sys.exit(130)
    except FTLError as error:
        sys.exit(f"error: {error}")
    finally:
        rclpy.try_shutdown()


def change_niceness(increment: int) -> None:
    """As far as the user may. Linux shares the processor by session, and only then by process."""
    with suppress(OSError):
        niceness = os.nice(increment)
        if os.getsid(0) != os.getpid():  # the session is also somebody else's
            return
        for _ in range(_SHARE_TRIES):
            with suppress(BlockingIOError):
                Path("/proc/self/autogroup").write_text(str(niceness))
                return
            time.sleep(_SHARE_PERIOD_S)


def _spin(node: Node, threads: int) -> None:
    signals: list[int] = []
    _on_stop_signal(lambda number, _frame: signals.append(number))
    executor = SingleThreadedExecutor() if threads == 1 else MultiThreadedExecutor(threads)
    executor.add_node(node)
    # rclpy's first log line makes `inspect` index every module, which takes 100 ms. Do it now.
    inspect.getmodule(inspect.currentframe())
    # A full collection over all that was imported would stall a control loop for 100 ms.
    gc.freeze()
    try:
        while not signals:
            executor.spin_once(timeout_sec=0.1)
        wind_down = getattr(node, "wind_down", lambda: True)
        deadline = time.monotonic() + _WIND_DOWN_S
        while not wind_down() and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.01)
        # DDS drops what a client has not read by the time that its sender leaves.
        deadline = time.monotonic() + _LINGER_S
        while hasattr(node, "wind_down") and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.01)
    finally:
        executor.shutdown(timeout_sec=1.0)
        node.destroy_node()


def _thread_ids() -> set[int]:
    return {int(task.name) for task in Path("/proc/self/task").iterdir()}


def _interrupt_once(_number: int, _frame: object) -> None:
    """A launch sends a second signal on the heels of Ctrl-C, which must not break the clean-up."""
    _on_stop_signal(lambda *_: None)  # unlike SIG_IGN, this also takes one that is already pending
    raise KeyboardInterrupt


def _on_stop_signal(handler: Callable[..., object] | signal.Handlers) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, handler)
