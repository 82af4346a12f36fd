"""Several XL430s as one, in ticks: setting them up, holding, and one read for all that matters."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from ftl_planner_ros.common import Array
from ftl_planner_ros.servos import defaults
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
_DROOP_LOAD = 0.5  # of the stall torque


class Gains(NamedTuple):
    """Of the position loop, in the registers' units."""

    p: int = defaults.POSITION_P_GAIN
    i: int = defaults.POSITION_I_GAIN
    d: int = defaults.POSITION_D_GAIN

    @property
    def droop_ticks(self) -> float:
        """A servo that is further than this from its goal is stuck or on its way, not drooping."""
        return _DROOP_LOAD * reg.FULL_PWM / (self.p * reg.P_GAIN_UNIT)


@dataclass(frozen=True)
class Reading:
    """A value for each servo, in the registers' units. A missing or restarted one reads 0."""

    answered: Array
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
        return self.answered & (self.voltage == 0)


class ServoGroup:
    """All but `survey` and `release` deal with the servos that are `present`."""

    def __init__(self, bus: Bus, ids: Sequence[int]) -> None:
        self.bus = bus
        self.ids = list(ids)
        self.present = np.ones(len(ids), bool)

    def survey(self) -> None:
        """Asks each on its own: in a joint read, a silent servo silences those behind it."""
        self.present = self._each(self.ids, lambda servo: self.bus.read([servo], reg.MODEL))

    def prepare(self) -> None:
        """Sets the servos up. One that is set up already keeps its torque and its turn count."""
        for servo in self._among():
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
        failed = [s for s in self._among() if self.bus.read([s], reg.HARDWARE_ERROR) != [0]]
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
        return self._decode(self.bus.sync_read(self._among(), POLL))

    def read(self) -> Reading:
        return self._decode(self.bus.read_bytes(self._among(), POLL))

    def hold(self, gains: Gains, max_speed_ticks_s: float, watchdog_s: float) -> Array:
        """Turns torque on without moving, and returns the goals. A missing servo's is 0.

        A servo that holds a load stands off its goal. Its position as the new goal would let it
        give way by as much again, so it keeps its goal.
        """
        speed = max(1, round(max_speed_ticks_s / reg.TICKS_S_PER_SPEED_UNIT))
        goals = np.zeros(len(self.ids), int)
        for index in np.flatnonzero(self.present):
            servo = self.ids[index]
            torque, goal, position = (
                self.bus.read([servo], register)[0]
                for register in (reg.TORQUE, reg.GOAL_POSITION, reg.POSITION)
            )
            goals[index] = (
                goal if torque and abs(goal - position) <= gains.droop_ticks else position
            )
            steps = {
                reg.WATCHDOG: 0,  # a tripped one refuses goals
                reg.GOAL_POSITION: goals[index],
                reg.POSITION_P_GAIN: gains.p,  # every restart brings the factory's gains back
                reg.POSITION_I_GAIN: gains.i,
                reg.POSITION_D_GAIN: gains.d,
                reg.PROFILE_ACCELERATION: 0,
                reg.PROFILE_VELOCITY: speed,
                reg.TORQUE: 1,
            }
            for register, value in steps.items():
                self.bus.write(servo, register, value)
        self.write_all(reg.WATCHDOG, round(watchdog_s / reg.WATCHDOG_UNIT_S))
        return goals

    def relieve(self, which: Array, ticks: Array) -> None:
        """Stops these pushing towards their goals. Until the next `hold` they have no integral."""
        self.command(which, ticks)
        self.bus.sync_write(reg.POSITION_I_GAIN, dict.fromkeys(self._among(which), 0))

    def command(self, which: Array, ticks: Array) -> None:
        goals = dict(zip(self.ids, ticks.tolist(), strict=True))
        self.bus.sync_write(
            reg.GOAL_POSITION, {servo: goals[servo] for servo in self._among(which)}
        )

    def release(self) -> None:
        """Tries every servo, so that a dead one does not keep the others taut."""
        # The servos also obey a write that they cannot answer.
        self.bus.sync_write(reg.TORQUE, dict.fromkeys(self.ids, 0))
        self.present = self._each(self.ids, lambda servo: self.bus.write(servo, reg.TORQUE, 0))

    def write_all(self, register: reg.Register, value: int) -> None:
        for servo in self._among():
            self.bus.write(servo, register, value)

    def _among(self, which: Array | bool = True) -> list[int]:
        return list(compress(self.ids, (self.present & which).tolist()))

    @staticmethod
    def _each(ids: list[int], transfer: Callable[[int], object]) -> Array:
        """Which of them answered."""
        answered = np.zeros(len(ids), bool)
        for index, servo in enumerate(ids):
            with suppress(NoReplyError):
                transfer(servo)
                answered[index] = True
        return answered

    def _decode(self, replies: list[bytes]) -> Reading:
        values = np.zeros((len(self.ids), len(_POLLED)), int)
        values[self.present] = np.frombuffer(b"".join(replies), _RECORD).tolist() or 0
        return Reading(self.present, **dict(zip(_POLLED, values.T, strict=True)))
