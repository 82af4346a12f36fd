"""First steps with a new bus: whether it is fast enough, and which servo pulls which way."""

import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.bus import Bus, ServoError
from ftl_planner_ros.servos.group import POLL, Gains, ServoGroup
from ftl_planner_ros.servos.settings import metres_per_tick

MAX_JOG_M = 0.005
_JOG_M_S = 0.002
_JOG_LOAD = 300  # thousandths of the stall torque
_ARRIVED_TICKS = 5
_BUS_SHARE = 0.6  # of a cycle; the rest is for the adapter and the driver
_ADAPTERS = Path("/sys/bus/usb-serial/devices")


def cycle_wire_s(count: int, baud_rate: int) -> float:
    """Time on the wire for the goals, the read request and the replies of `count` servos."""
    sent = 14 + count * (1 + reg.GOAL_POSITION.size) + 14 + count
    return 10 * (sent + count * (11 + POLL.size)) / baud_rate


def timing_warnings(
    port: str, baud_rate: int, count: int, rate_hz: float, adapters: Path = _ADAPTERS
) -> list[str]:
    """What would keep a loop over `count` servos from running at `rate_hz`."""
    warnings, period_ms = [], 1000 / rate_hz
    wire_ms = 1000 * cycle_wire_s(count, baud_rate)
    if wire_ms > _BUS_SHARE * period_ms:
        warnings.append(
            f"At {baud_rate} baud a cycle over {count} servos takes {wire_ms:.1f} ms of the loop's "
            f"{period_ms:g} ms. Set the servos to a higher baud rate."
        )
    timer = adapters / Path(port).resolve().name / "latency_timer"
    with suppress(OSError, ValueError):  # only FTDI adapters have one
        latency_ms = int(timer.read_text())
        if latency_ms > (1 - _BUS_SHARE) / 2 * period_ms:
            warnings.append(
                f"The USB adapter delays each reply by up to {latency_ms} ms of the loop's "
                f"{period_ms:g} ms. As root, write 1 to {timer}."
            )
    return warnings


def jog(bus: Bus, servo: int, distance_m: float, spool_radius_m: float) -> float:
    """Turns one servo slowly, and returns how far it went. Its torque ends as it began."""
    if not (abs(distance_m) <= MAX_JOG_M and spool_radius_m > 0):
        raise InvalidOptionError(f"A jog is at most {1e3 * MAX_JOG_M:g} mm. Go in several steps.")
    tick_m = metres_per_tick(spool_radius_m)
    group = ServoGroup(bus, [servo])
    group.prepare()
    before = group.read()
    if before.errors[0]:
        cause = reg.describe_errors(int(before.errors[0]))
        raise ServoError(f"Servo {servo} reports a hardware error: {cause}. Cycle its power.")
    start = group.hold(Gains(), _JOG_M_S / tick_m, watchdog_s=0.5)
    goal = start + round(distance_m / tick_m)
    deadline = time.monotonic() + 2 * abs(distance_m) / _JOG_M_S + 1
    try:
        bus.write(servo, reg.GOAL_POSITION, goal[0])
        while True:
            reading = group.read()
            moved_m = float((reading.ticks - start)[0] * tick_m)
            if np.abs(reading.ticks - goal)[0] <= _ARRIVED_TICKS:
                return moved_m
            if abs(reading.load[0]) > _JOG_LOAD or time.monotonic() > deadline:
                raise ServoError(
                    f"Servo {servo} stopped after {1e3 * moved_m:.2f} mm, at "
                    f"{abs(reading.load[0]) / 1000:.0%} load. Look for a jam."
                )
            time.sleep(0.01)
    except BaseException:
        group.relieve(group.present, group.read().ticks)
        raise
    finally:
        group.hold(Gains(), _JOG_M_S / tick_m, watchdog_s=0)
        bus.write(servo, reg.TORQUE, before.torque[0])
