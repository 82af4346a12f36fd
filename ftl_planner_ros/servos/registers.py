"""The part of the XL430-W250-T's control table that the project uses."""

from typing import NamedTuple

MODEL_NUMBER = 1060
TICKS_PER_TURN = 4096
TICKS_S_PER_SPEED_UNIT = 0.229 / 60 * TICKS_PER_TURN
WATCHDOG_UNIT_S = 0.02
FULL_PWM = 885
P_GAIN_UNIT = 1 / 128  # PWM for each tick of error
EXTENDED_POSITION_MODE = 4
REVERSE_DRIVE = 0x01
MAX_SERVO_ID = 252
# In the order of the register's values. The servo's 4.5 Mbit/s is beyond the SDK.
BAUD_RATES = (9600, 57600, 115200, 1_000_000, 2_000_000, 3_000_000, 4_000_000)
HARDWARE_ERRORS = {
    0x01: "input voltage",
    0x04: "overheating",
    0x08: "encoder",
    0x10: "electrical shock",
    0x20: "overload",
}


class Register(NamedTuple):
    address: int
    size: int
    signed: bool = False

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.size)

    def encode(self, value: int) -> bytes:
        return int(value).to_bytes(self.size, "little", signed=self.signed)

    def decode(self, data: bytes | bytearray) -> int:
        return int.from_bytes(data, "little", signed=self.signed)


MODEL = Register(0, 2)
FIRMWARE = Register(6, 1)
ID = Register(7, 1)
BAUD_RATE = Register(8, 1)
RETURN_DELAY = Register(9, 1)  # in units of 2 µs
DRIVE_MODE = Register(10, 1)
OPERATING_MODE = Register(11, 1)
TORQUE = Register(64, 1)  # the registers before it are EEPROM, and locked while it is on
HARDWARE_ERROR = Register(70, 1)
VELOCITY_I_GAIN = Register(76, 2)
POSITION_D_GAIN = Register(80, 2)
POSITION_I_GAIN = Register(82, 2)
POSITION_P_GAIN = Register(84, 2)
WATCHDOG = Register(98, 1, signed=True)  # -1 once it has tripped
PROFILE_ACCELERATION = Register(108, 4)
PROFILE_VELOCITY = Register(112, 4)  # 0 means no limit
GOAL_POSITION = Register(116, 4, signed=True)
LOAD = Register(126, 2, signed=True)  # in thousandths of the stall torque; inferred from the PWM
VELOCITY = Register(128, 4, signed=True)
POSITION = Register(132, 4, signed=True)
VOLTAGE = Register(144, 2)  # in units of 0.1 V
TEMPERATURE = Register(146, 1)  # in °C

INDIRECT_ADDRESSES = 168
INDIRECT_DATA = 224
INDIRECT_COUNT = 28
DEFAULT_VELOCITY_I_GAIN = 1000


def describe_errors(bits: int) -> str:
    return ", ".join(name for bit, name in HARDWARE_ERRORS.items() if bits & bit) or hex(bits)
