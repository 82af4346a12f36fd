"""Protocol 2.0, with the simulator's packets and the SDK's checked against each other."""

import random

import dynamixel_sdk as sdk
import pytest

from ftl_planner_ros.servos.bus import _Packets
from ftl_planner_ros.sim.packets import STATUS, Packet, Parser, crc16, encode


class Wire:
    """What the SDK needs of a port."""

    is_using = False

    def __init__(self, incoming=b""):
        self.incoming, self.sent = incoming, b""

    def clearPort(self):
        pass

    def writePort(self, packet):
        self.sent += bytes(packet)
        return len(packet)

    def readPort(self, length):
        data, self.incoming = self.incoming[:length], self.incoming[length:]
        return data

    def isPacketTimeout(self):
        return not self.incoming


def awkward_bytes(generator, most=40):
    """Mostly the header's bytes, so that stuffing is common."""
    pool = [0xFF, 0xFF, 0xFF, 0xFD, 0xFD, 0x00, generator.randrange(256)]
    return bytes(generator.choices(pool, k=generator.randrange(1, most)))


def test_published_examples():
    assert crc16(b"123456789") == 0xFEE8
    assert encode(1, 0x01) == bytes.fromhex("FF FF FD 00 01 03 00 01 19 4E")


def test_what_the_driver_sends_arrives_unchanged():
    generator, stuffed = random.Random(1), 0
    for _ in range(1000):
        servo, data, wire = generator.randrange(253), awkward_bytes(generator), Wire()
        _Packets().writeTxOnly(wire, servo, 116, len(data), list(data))
        assert wire.sent == encode(servo, 0x03, b"\x74\x00" + data)
        assert Parser().feed(wire.sent) == [Packet(servo, 0x03, b"\x74\x00" + data)]
        stuffed += b"\xff\xff\xfd" in data
    assert stuffed > 200


def test_what_a_servo_answers_arrives_unchanged():
    generator = random.Random(2)
    for _ in range(1000):
        data = awkward_bytes(generator)
        wire = Wire(encode(7, STATUS, b"\x00" + data))
        assert _Packets().readRx(wire, 7, len(data)) == (list(data), sdk.COMM_SUCCESS, 0)


def test_no_flipped_bit_passes_either_side():
    generator = random.Random(3)
    for _ in range(1000):
        packet = bytearray(encode(7, STATUS, b"\x00" + awkward_bytes(generator)))
        packet[generator.randrange(len(packet))] ^= 1 << generator.randrange(8)
        assert not any(found.intact for found in Parser().feed(bytes(packet)))
        assert _Packets().rxPacket(Wire(bytes(packet)), False)[1] != sdk.COMM_SUCCESS


@pytest.mark.parametrize("seed", range(5))
def test_packets_are_found_among_noise_however_the_stream_is_cut(seed):
    generator = random.Random(seed)
    sent = [Packet(generator.randrange(253), 0x03, awkward_bytes(generator)) for _ in range(200)]
    stream = b"".join(awkward_bytes(generator, 12) + encode(*packet[:3]) for packet in sent)
    parser, found = Parser(), []
    while stream:
        size = generator.randrange(1, 30)
        found += parser.feed(stream[:size])
        stream = stream[size:]
    assert [packet for packet in found if packet.intact] == sent
