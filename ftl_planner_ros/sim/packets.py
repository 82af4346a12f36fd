"""Dynamixel Protocol 2.0 as a servo speaks it. Shares no code with the SDK that it answers."""

from enum import IntEnum
from typing import NamedTuple

BROADCAST = 0xFE
STATUS = 0x55
ALERT = 0x80
_HEADER = b"\xff\xff\xfd\x00"
_PLAIN, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_MAX_LENGTH = 1024


class Instruction(IntEnum):
    PING = 0x01
    READ = 0x02
    WRITE = 0x03
    REBOOT = 0x08
    SYNC_READ = 0x82
    SYNC_WRITE = 0x83


class Error(IntEnum):
    NONE = 0
    INSTRUCTION = 2
    CRC = 3
    DATA_RANGE = 4
    DATA_LENGTH = 5
    DATA_LIMIT = 6
    ACCESS = 7


class Packet(NamedTuple):
    servo: int
    instruction: int
    parameters: bytes
    intact: bool = True


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc


def encode(servo: int, instruction: int, parameters: bytes = b"") -> bytes:
    body = (bytes([instruction]) + parameters).replace(_PLAIN, _STUFFED)
    packet = _HEADER + bytes([servo]) + (len(body) + 2).to_bytes(2, "little") + body
    return packet + crc16(packet).to_bytes(2, "little")


class Parser:
    """Finds packets in a stream that may hold noise, and may be cut anywhere."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Packet]:
        stream, packets = self._pending + data, []
        while (start := stream.find(_HEADER)) >= 0 and len(stream) >= start + 7:
            stream = stream[start:]
            length = int.from_bytes(stream[5:7], "little")
            end = 7 + length
            # Stuffing keeps a header out of any body, so one there means that this packet was cut.
            if not 3 <= length <= _MAX_LENGTH or _HEADER in stream[1 : end - 2]:
                stream = stream[1:]
                continue
            if len(stream) < end:
                break
            intact = crc16(stream[: end - 2]) == int.from_bytes(stream[end - 2 : end], "little")
            body = stream[7 : end - 2].replace(_STUFFED, _PLAIN)
            packets.append(Packet(stream[4], body[0], body[1:], intact))
            stream = stream[end if intact else 1 :]
        self._pending = stream if start >= 0 else stream[-3:]
        return packets
