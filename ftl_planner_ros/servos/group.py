"""Several XL430s as one, in ticks: setting them up, holding, and one read for all that matters."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.bus import Bus, NoReplyError, ServoError

# The position modes ignore this gain and a restart resets it. A number written there thus proves,
# for as long as it stays, that the servo has kept its turn count.
MARK = reg.VELOCITY_I_GAIN

# Indirect addresses put these side by side, so that a position never comes without its health.
_POLLED = {
    "torque": reg.TORQUE,
    "errors": reg.HARDWARE_ERROR,
    "mark": MARK,
    "watchdog": reg.WATCHDOG,
    "load": reg.LOAD,
    "velocity": reg.VELOCITY,
    "ticks": reg.POSITION,
    "voltage": reg.VOLTAGE,
    "temperature": reg.TEMPERATURE,
}
_RECORD = np.dtype([(name, f"<{'i' if r.signed else 'u'}{r.size}") for name, r in _POLLED.items()])
POLL = reg.Register(reg.INDIRECT_DATA, _RECORD.itemsize)
_MAP = reg.Register(reg.INDIRECT_ADDRESSES, 2 * POLL.size)
_MAP_VALUE = _MAP.decode(
    np.array([a for register in _POLLED.values() for a in register.addresses], "<u2").tobytes()
)
_REBOOT_S = 3.0


@dataclass(frozen=True)
class Reading:
    """A value for each servo, in the registers' units. A restarted servo reads 0 throughout."""

    torque: Array
    errors: Array
    mark: Array
    watchdog: Array
    load: Array
    velocity: Array
    ticks: Array
    voltage: Array
    temperature: Array

    @property
    def restarted(self) -> Array:
        """A restart undoes the indirect addresses, and no servo runs on 0 V."""
        return self.voltage == 0


class ServoGroup:
    def __init__(self, bus: Bus, ids: Sequence[int]) -> None:
        self.bus = bus
        self.ids = list(ids)

    def prepare(self) -> None:
        """Sets the servos up. One that is set up already keeps its torque and its turn count."""
        for servo in self.ids:
            (model,) = self.bus.read([servo], reg.MODEL)
            if model != reg.MODEL_NUMBER:
                raise ServoError(
                    f"Servo {servo} is model {model}, not an XL430-W250-T ({reg.MODEL_NUMBER}). "
                    "Check the IDs."
                )
            # Other drive modes time the profile, or turn torque on with any goal.
            (drive_mode,) = self.bus.read([servo], reg.DRIVE_MODE)
            wanted = {
                reg.RETURN_DELAY: 0,
                reg.DRIVE_MODE: drive_mode & reg.REVERSE_DRIVE,
                reg.OPERATING_MODE: reg.EXTENDED_POSITION_MODE,
                _MAP: _MAP_VALUE,
            }
            for register, value in wanted.items():
                if self.bus.read([servo], register) != [value]:
                    self.bus.write(servo, reg.TORQUE, 0)
                    self.bus.write(servo, register, value)

    def reboot_failed(self) -> None:
        """Reboots each servo that has a hardware error, and waits for it."""
        errors = self.bus.read(self.ids, reg.HARDWARE_ERROR)
        failed = [servo for servo, bits in zip(self.ids, errors, strict=True) if bits]
        for servo in failed:
            self.bus.reboot(servo)
        deadline = time.monotonic() + _REBOOT_S
        while failed and time.monotonic() < deadline:
            time.sleep(0.1)
            with suppress(NoReplyError):
                self.bus.sync_read(failed, reg.HARDWARE_ERROR)
                return

    def poll(self) -> Reading:
        """One attempt, for the control loop."""
        return _decode(self.bus.sync_read(self.ids, POLL))

    def read(self) -> Reading:
        return _decode(self.bus.read_bytes(self.ids, POLL))

    def hold(self, max_speed_ticks_s: float, watchdog_s: float) -> Array:
        """Turns torque on at the present positions, and returns those."""
        ticks = self.bus.read(self.ids, reg.POSITION)
        speed = max(1, round(max_speed_ticks_s / reg.TICKS_S_PER_SPEED_UNIT))
        for servo, position in zip(self.ids, ticks, strict=True):
            self.bus.write(servo, reg.WATCHDOG, 0)  # a tripped one refuses goals
            self.bus.write(servo, reg.GOAL_POSITION, position)
            self.bus.write(servo, reg.PROFILE_ACCELERATION, 0)
            self.bus.write(servo, reg.PROFILE_VELOCITY, speed)
            self.bus.write(servo, reg.TORQUE, 1)
        self.write_all(reg.WATCHDOG, round(watchdog_s / reg.WATCHDOG_UNIT_S))
        return np.array(ticks)

    def command(self, ticks: Array) -> None:
        self.bus.sync_write(reg.GOAL_POSITION, dict(zip(self.ids, ticks.tolist(), strict=True)))

    def write_all(self, register: reg.Register, value: int) -> None:
        """Tries every servo before it raises, so that a dead one does not keep the others taut."""
        failures = []
        for servo in self.ids:
            try:
                self.bus.write(servo, register, value)
            except ServoError as error:
                failures.append(error)
        if failures:
            raise failures[0]


def _decode(replies: list[bytes]) -> Reading:
    records = np.frombuffer(b"".join(replies), _RECORD)
    return Reading(**{name: records[name].astype(int) for name in _POLLED})
