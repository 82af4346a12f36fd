"""One simulated XL430-W250-T: its control table, its position loop and its ways to fail."""

import math
import random
from collections.abc import Sequence

from ftl_planner_ros.physics.position_loop import PositionLoop
from ftl_planner_ros.physics.spool import TOP_SPEED_TICKS_S, Spool
from ftl_planner_ros.servos import registers as reg
from ftl_planner_ros.servos.registers import Register
from ftl_planner_ros.sim.packets import Error

BOOT_S = 0.3
_TABLE_BYTES = 662
_POSITION_MODE = 3
_LOAD_NOISE = 4.0  # in thousandths of the stall torque

_HOMING_OFFSET = Register(20, 4, signed=True)
_MAX_POSITION, _MIN_POSITION = Register(48, 4), Register(52, 4)
_GOAL_PWM, _GOAL_VELOCITY = Register(100, 2, signed=True), Register(104, 4, signed=True)
_GOALS = (_GOAL_PWM, _GOAL_VELOCITY, reg.PROFILE_ACCELERATION, reg.PROFILE_VELOCITY)
_INDIRECT = [Register(reg.INDIRECT_ADDRESSES + 2 * i, 2) for i in range(reg.INDIRECT_COUNT)]

# Each writable register's default and its allowed values.
_WRITABLE: dict[Register, tuple[int, Sequence[int]]] = {
    reg.ID: (1, range(253)),
    reg.BAUD_RATE: (1, range(8)),
    reg.RETURN_DELAY: (250, range(255)),
    reg.DRIVE_MODE: (0, range(16)),
    reg.OPERATING_MODE: (_POSITION_MODE, (1, 3, 4, 16)),
    Register(12, 1): (255, range(256)),  # secondary ID
    Register(13, 1): (2, (1, 2)),  # protocol
    _HOMING_OFFSET: (0, range(-1_044_479, 1_044_480)),
    Register(24, 4): (10, range(1024)),  # moving threshold
    Register(31, 1): (72, range(101)),  # temperature limit
    Register(32, 2): (140, range(60, 141)),  # highest voltage
    Register(34, 2): (60, range(60, 141)),  # lowest voltage
    Register(36, 2): (885, range(886)),  # PWM limit
    Register(44, 4): (265, range(1024)),  # velocity limit
    _MAX_POSITION: (4095, range(4096)),
    _MIN_POSITION: (0, range(4096)),
    Register(63, 1): (52, range(64)),  # shutdown mask
    reg.TORQUE: (0, (0, 1)),
    Register(65, 1): (0, (0, 1)),  # LED
    reg.VELOCITY_I_GAIN: (reg.DEFAULT_VELOCITY_I_GAIN, range(16384)),
    Register(78, 2): (100, range(16384)),  # velocity P gain
    reg.POSITION_D_GAIN: (4000, range(16384)),
    reg.POSITION_I_GAIN: (0, range(16384)),
    reg.POSITION_P_GAIN: (640, range(16384)),
    reg.WATCHDOG: (0, range(128)),
    _GOAL_PWM: (885, range(-885, 886)),
    _GOAL_VELOCITY: (0, range(-265, 266)),
    reg.PROFILE_ACCELERATION: (0, range(32768)),
    reg.PROFILE_VELOCITY: (0, range(32768)),
    reg.GOAL_POSITION: (0, range(-1_048_575, 1_048_576)),
} | {register: (reg.INDIRECT_DATA + i, range(64, 662)) for i, register in enumerate(_INDIRECT)}
_BY_ADDRESS = {register.address: register for register in _WRITABLE}


class Servo:
    """Pulls its tendon as its ticks rise. Only the two position modes move it."""

    def __init__(self, servo_id: int, baud_rate: int, shaft_ticks: float) -> None:
        self.spool = Spool(shaft_ticks, taut_ticks=shaft_ticks)
        self.silent = False
        self.load_noise = _LOAD_NOISE
        self._random = random.Random(servo_id)
        self._loop = PositionLoop(self.spool)
        self._table = bytearray(_TABLE_BYTES)
        self._reset(range(reg.TORQUE.address))
        self[reg.MODEL], self[reg.FIRMWARE] = reg.MODEL_NUMBER, 46
        self[reg.ID], self[reg.BAUD_RATE] = servo_id, reg.BAUD_RATES.index(baud_rate)
        self.restart()
        self.booting_s = 0.0

    def __getitem__(self, register: Register) -> int:
        return register.decode(self._table[register.address : register.address + register.size])

    def __setitem__(self, register: Register, value: int) -> None:
        self._table[register.address : register.address + register.size] = register.encode(value)

    def hears(self, baud_rate: int) -> bool:
        own_rate = (*reg.BAUD_RATES, 4_500_000)[self[reg.BAUD_RATE]]
        return own_rate == baud_rate and not self.silent and self.booting_s <= 0

    def restart(self) -> None:
        self._table[reg.TORQUE.address :] = bytes(_TABLE_BYTES - reg.TORQUE.address)
        self._reset(range(reg.TORQUE.address, _TABLE_BYTES))
        self[reg.VOLTAGE], self[reg.TEMPERATURE] = 111, 35
        self._forget_turns()
        self._targets = [self[register] for register in _INDIRECT]
        self.booting_s, self.unheard_s = BOOT_S, 0.0

    def shut_down(self, error_bit: int) -> None:
        self[reg.HARDWARE_ERROR] |= error_bit
        self[reg.TORQUE] = 0

    def advance(self, elapsed_s: float) -> None:
        self.booting_s -= elapsed_s
        self.unheard_s += elapsed_s
        driven = self[reg.TORQUE] and self[reg.OPERATING_MODE] in (3, 4)
        if self[reg.TORQUE] and 0 < self[reg.WATCHDOG] * reg.WATCHDOG_UNIT_S < self.unheard_s:
            self[reg.WATCHDOG], self[reg.GOAL_POSITION] = -1, round(self._loop.reference_ticks)
        if driven:
            drive, speed = self._control(elapsed_s)
            # With no current sensor, the load is the drive that the speed does not explain.
            load = 1000 * (drive - speed) + self._random.gauss(0, self.load_noise)
        else:
            load, speed = 0.0, self.spool.turn(0.0, elapsed_s)
        self[reg.LOAD] = round(max(-1000, min(1000, load)))
        self[reg.POSITION] = round(self.spool.shaft_ticks + self._loop.offset_ticks)
        self[reg.VELOCITY] = round(speed * TOP_SPEED_TICKS_S / reg.TICKS_S_PER_SPEED_UNIT)
        if not driven:
            self._loop.rest_at(self[reg.POSITION])

    def _control(self, elapsed_s: float) -> tuple[float, float]:
        """The profile and the PI loop. Returns the last drive and speed, as shares of the most."""
        loop = self._loop
        loop.p_gain, loop.i_gain = self[reg.POSITION_P_GAIN], self[reg.POSITION_I_GAIN]
        loop.profile_ticks_s = self[reg.PROFILE_VELOCITY] * reg.TICKS_S_PER_SPEED_UNIT
        return loop.advance(self[reg.GOAL_POSITION], elapsed_s)

    def read(self, address: int, size: int) -> tuple[Error, bytes]:
        if address + size > _TABLE_BYTES:
            return Error.ACCESS, b""
        self._table[reg.INDIRECT_DATA : reg.INDIRECT_DATA + reg.INDIRECT_COUNT] = (
            self._table[target] for target in self._targets
        )
        return Error.NONE, bytes(self._table[address : address + size])

    def write(self, address: int, data: bytes) -> Error:
        """Whole registers only, and all of them or none."""
        values = {}
        while data:
            register = _BY_ADDRESS.get(address)
            if register is None or (address < reg.TORQUE.address and self[reg.TORQUE]):
                return Error.ACCESS
            if len(data) < register.size:
                return Error.DATA_LENGTH
            values[register] = register.decode(data[: register.size])
            if error := self._refusal(register, values[register]):
                return error
            address, data = address + register.size, data[register.size :]
        for register, value in values.items():
            self._store(register, value)
        return Error.NONE

    def _refusal(self, register: Register, value: int) -> Error:
        locked = self[reg.WATCHDOG] < 0 and register in (*_GOALS, reg.GOAL_POSITION)
        if locked or value not in _WRITABLE[register][1]:
            return Error.DATA_RANGE
        single_turn = register == reg.GOAL_POSITION and self[reg.OPERATING_MODE] == _POSITION_MODE
        if single_turn and not self[_MIN_POSITION] <= value <= self[_MAX_POSITION]:
            return Error.DATA_LIMIT
        return Error.NONE

    def _store(self, register: Register, value: int) -> None:
        if register == reg.TORQUE and self[reg.HARDWARE_ERROR]:
            return
        changed = self[register] != value
        self[register] = value
        if register == reg.OPERATING_MODE:
            self._reset(range(reg.VELOCITY_I_GAIN.address, reg.WATCHDOG.address))
            self._reset(range(_GOAL_PWM.address, reg.GOAL_POSITION.address))
        folds = register == reg.OPERATING_MODE or (register == reg.TORQUE and value and changed)
        if folds and self[reg.OPERATING_MODE] == _POSITION_MODE:
            self._forget_turns()
        if register.address >= reg.INDIRECT_ADDRESSES:
            self._targets = [self[register] for register in _INDIRECT]

    def _forget_turns(self) -> None:
        turns = math.floor(self.spool.shaft_ticks / reg.TICKS_PER_TURN)
        self._loop.offset_ticks = self[_HOMING_OFFSET] - turns * reg.TICKS_PER_TURN
        self[reg.POSITION] = round(self.spool.shaft_ticks + self._loop.offset_ticks)
        self[reg.GOAL_POSITION] = self[reg.POSITION]
        self._loop.rest_at(self[reg.POSITION])

    def _reset(self, addresses: range) -> None:
        for register, (default, _) in _WRITABLE.items():
            if register.address in addresses:
                self[register] = default
