"""The serial bus through dynamixel-sdk. Every transfer gives checked data or raises."""

import errno
import os
import select
import termios
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Self

import dynamixel_sdk as sdk
import serial

from ftl_planner_ros.errors import FTLError, InvalidOptionError
from ftl_planner_ros.servos.registers import BAUD_RATES, Register

_ATTEMPTS = 3
_ALERT = 0x80
_READ_BYTES = 4096
_PLAIN, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"


class ServoError(FTLError):
    """A servo or its bus failed, or refused."""


class PortError(ServoError):
    """The serial port cannot be opened, or has gone."""


class NoReplyError(ServoError):
    """A reply was missing or corrupt."""


class _Port(sdk.PortHandler):
    """Locks the device, sleeps where the SDK would spin, and times out on the steady clock."""

    def __init__(self, device: str, reply_timeout_s: float) -> None:
        super().__init__(device)
        self._reply_timeout_s = reply_timeout_s
        self._deadline = 0.0
        self._unread = bytearray()  # the SDK asks for each reply in pieces

    def clearPort(self) -> None:
        self._unread.clear()
        self.ser.reset_input_buffer()

    def setupPort(self, cflag_baud: int) -> bool:
        self.ser = serial.Serial(
            self.port_name, cflag_baud, timeout=0, write_timeout=0.5, exclusive=True
        )
        with suppress(ValueError):  # only a real adapter has a latency timer to shorten
            self.ser.set_low_latency_mode(True)
        self.is_open = True
        return True

    def setPacketTimeout(self, packet_length: int) -> None:
        wire_s = 10 * packet_length / self.baudrate
        self.setPacketTimeoutMillis(1000 * (wire_s + self._reply_timeout_s))

    def setPacketTimeoutMillis(self, msec: float) -> None:
        self._deadline = time.monotonic() + msec / 1000

    def isPacketTimeout(self) -> bool:
        # Bytes that came while this process was not scheduled are not late. Endless noise is.
        late_s = time.monotonic() - self._deadline
        return late_s > 0 and (
            late_s > self._reply_timeout_s or not (self._unread or self.ser.in_waiting)
        )

    def readPort(self, length: int) -> bytes:
        if length <= 0:
            return b""
        if not self._unread:
            select.select([self.ser], [], [], max(0.0, self._deadline - time.monotonic()))
            self._unread += self.ser.read(_READ_BYTES)
        data = bytes(self._unread[:length])
        del self._unread[:length]
        return data


class _Packets(sdk.Protocol2PacketHandler):
    """The SDK throws its stuffed copy away, and can unstuff wrongly after a first stuffed byte."""

    def addStuffing(self, packet: list[int]) -> list[int]:
        return self._replace(packet, _PLAIN, _STUFFED)

    def removeStuffing(self, packet: list[int]) -> list[int]:
        return self._replace(packet, _STUFFED, _PLAIN)

    @staticmethod
    def _replace(packet: list[int], old: bytes, new: bytes) -> list[int]:
        crc = 5 + packet[5] + 256 * packet[6]
        body = bytes(packet[7:crc]).replace(old, new)
        packet[5:] = [*(len(body) + 2).to_bytes(2, "little"), *body, *packet[crc : crc + 2]]
        return packet


class Bus:
    """For one thread. Raises PortError, NoReplyError, or ServoError for a refusal."""

    def __init__(self, device: str, baud_rate: int, reply_timeout_s: float = 0.1) -> None:
        if baud_rate not in BAUD_RATES:
            raise InvalidOptionError(
                f"The servos do not run at {baud_rate} baud. Choose from {BAUD_RATES}."
            )
        self.device = device
        self._port = _Port(device, reply_timeout_s)
        self._packets = _Packets()
        try:
            self._port.setBaudRate(baud_rate)
        except (OSError, termios.error) as error:
            number = getattr(error, "errno", None)
            cause = (
                "it is in use" if number == errno.EAGAIN else os.strerror(number or errno.ENOTTY)
            )
            raise PortError(
                f"Cannot open {device}: {cause}. Check the cable and the port's name, that you "
                "are in the group 'dialout', and that no other program has the port."
            ) from error

    def close(self) -> None:
        with suppress(OSError, termios.error):
            self._port.closePort()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def discover(self) -> dict[int, tuple[int, int]]:
        """The model number and firmware version of each servo that answers, by its ID."""
        with self._transfer():
            found, _ = self._packets.broadcastPing(self._port)
        return {servo: tuple(found[servo]) for servo in sorted(found)}

    def sync_read(self, ids: Sequence[int], register: Register) -> list[bytes]:
        """One attempt. The SDK's GroupSyncRead would hide errors, and give 0 for a failed read."""
        replies: dict[int, bytes] = {}
        with self._transfer():
            self._packets.syncReadTx(
                self._port, register.address, register.size, list(ids), len(ids), False
            )
            # Read on after a corrupt reply: the servos behind it are still talking.
            for _ in ids:
                packet, result = self._packets.rxPacket(self._port, False)
                if result != sdk.COMM_SUCCESS:
                    continue
                data = bytes(packet[9 : 5 + packet[5] + 256 * packet[6]])
                if len(data) == register.size and not packet[8] & ~_ALERT:
                    replies[packet[4]] = data
        for servo in ids:
            if servo not in replies:
                raise self._no_reply(servo)
        return [replies[servo] for servo in ids]

    def read_bytes(self, ids: Sequence[int], register: Register) -> list[bytes]:
        for _ in range(_ATTEMPTS - 1):
            with suppress(NoReplyError):
                return self.sync_read(ids, register)
        return self.sync_read(ids, register)

    def read(self, ids: Sequence[int], register: Register) -> list[int]:
        return [register.decode(data) for data in self.read_bytes(ids, register)]

    def sync_write(self, register: Register, values: Mapping[int, int]) -> None:
        """No servo answers this, so a refusal goes unseen."""
        data = b"".join(bytes([servo]) + register.encode(value) for servo, value in values.items())
        with self._transfer():
            self._packets.syncWriteTxOnly(
                self._port, register.address, register.size, list(data), len(data)
            )

    def write(self, servo: int, register: Register, value: int) -> None:
        data = list(register.encode(value))
        for _ in range(_ATTEMPTS):
            with self._transfer():
                result, error = self._packets.writeTxRx(
                    self._port, servo, register.address, register.size, data
                )
            if result != sdk.COMM_SUCCESS or error & ~_ALERT == sdk.ERRNUM_CRC:
                continue
            if error & ~_ALERT:
                cause = self._packets.getRxPacketError(error & ~_ALERT)
                raise ServoError(f"Servo {servo} refused register {register.address}: {cause}")
            return
        raise self._no_reply(servo)

    def reboot(self, servo: int) -> None:
        """Clears a hardware error. The servo loses its torque and its turn count."""
        with self._transfer():
            self._packets.reboot(self._port, servo)

    @contextmanager
    def _transfer(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            raise PortError(f"Lost the port {self.device}. Check its cable.") from error
        finally:
            self._port.is_using = False  # an exception leaves it set, which blocks the port

    @staticmethod
    def _no_reply(servo: int) -> NoReplyError:
        return NoReplyError(
            f"Servo {servo} gives no valid reply. Check its power, cable, ID and baud rate."
        )
