"""The page's Bluetooth drivers, in Node.js: bytes in, readings out."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_equal

from sleepnet.files import packaged
from tests.phone.peripherals import (
    READ_LIVE,
    READ_SENSORS,
    pieces,
    ring_message,
    ring_reply,
    ring_s_message,
    ring_s_reply,
    with_crc,
)

NAN = float("nan")
_SERVER = """
import { createInterface } from "node:readline";
const files = ["standard", "wellue", "berrymed"].map((name) => import(`./${name}.js`));
const drivers = Object.assign({}, ...(await Promise.all(files)));
Date.now = () => 1788095920_400;
const decode = (driver, packets) => {
  const decoder = drivers[driver].decoder();
  return packets.flatMap((packet) => decoder(Buffer.from(packet, "hex")));
};
const requests = (driver) => {
  const all = drivers[driver].requests();
  return [1, 2, 3, 4].map(() => Buffer.from(all.next().value).toString("hex"));
};
for await (const line of createInterface({ input: process.stdin })) {
  const [driver, packets] = JSON.parse(line);
  try {
    console.log(JSON.stringify(packets ? decode(driver, packets) : requests(driver)));
  } catch (error) {
    console.log(JSON.stringify(error.message));
  }
}"""


@pytest.fixture(scope="module")
def ask():
    if not shutil.which("node"):
        pytest.skip("Node.js is not installed")
    command = ["node", "--input-type=module", "--eval", _SERVER]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=packaged("phone") / "live/drivers", **pipes) as node:

        def ask(driver, packets=None):
            print(json.dumps([driver, packets]), file=node.stdin, flush=True)
            return json.loads(node.stdout.readline())

        yield ask


@pytest.fixture
def read(ask):
    """The values of each reading that these notifications give."""

    def read(driver, *packets):
        readings = ask(driver, [packet.replace(" ", "") for packet in packets])
        return [[NAN if value is None else value for value in one.values()] for one in readings]

    return read


@pytest.mark.parametrize(
    ("packet", "readings"),
    [
        ("00 48", [[72, []]]),
        ("01 2c01", [[300, []]]),  # a 16-bit rate
        ("10 3c 0004 0003", [[60, [1000, 750]]]),  # intervals in 1/1024 s
        ("1f 3c00 ffff 0005", [[60, [1250]]]),  # contact, and energy expended before the interval
        ("14 3c 0004", [[NAN, []]]),  # contact is supported, and lost
        ("12 3c 0004", [[60, [1000]]]),  # contact is not supported
        ("10 3c 00", []),  # cut short
    ],
)
def test_heart_rate_packets(read, packet, readings):
    assert_equal(read("standardStrap", packet), readings)


@pytest.mark.parametrize(
    ("packet", "spo2", "pulse"),
    [
        ("00 6100 3e00", 97, 62),
        ("00 c5f3 0610", 96.5, 60),  # 965 × 10⁻¹ and 6 × 10¹
        ("00 ff07 0008", NAN, NAN),  # not a number, and not at this resolution
        ("1f 6100 3e00 0080 0080 0080 0080 a001 200000 0080", 97, 62),  # every field, all well
        ("07 6100 3e00 0000 0000 0000 0000 0080", NAN, NAN),  # an invalid measurement
        ("04 6100 3e00 0004", NAN, NAN),  # demonstration data
        ("0c 6100 3e00 0000 000800", NAN, NAN),  # the sensor is not on a person
        ("08 6100 3e00 100000", NAN, NAN),  # a poor signal
        ("08 6100 3e00 400000", NAN, NAN),  # an erratic one
        ("08 6100 3e00 000100", NAN, NAN),  # a questionable pulse
        ("08 6100 3e00 000400", NAN, NAN),  # interference
    ],
)
def test_oximeter_packets(read, packet, spo2, pulse):
    assert_equal(read("standardOximeter", packet), [[spo2, pulse]])


# A published capture of a Checkme O2 on a finger, with a low battery and its finger flag at 0.
CHECKME = "5500ff00000d00 60 4800 00000000 14 03 01 00 00 00 5a"


def test_the_simulated_rings_crc_is_the_published_one():
    assert with_crc(b"123456789")[-2:] == "f4"
    assert with_crc(bytes.fromhex(CHECKME)[:-1]) == CHECKME.replace(" ", "")


def test_requests_are_the_published_ones(ask):
    assert ask("wellue") == [READ_SENSORS] * 4
    greeting = "a5ff0000001000 0068158872091cb098c8c7da 746ea199 25"  # captured at this Unix time
    assert ask("wellueS") == [greeting.replace(" ", ""), "a510ef000001000007", READ_LIVE, READ_LIVE]


def ring_payload(text):
    return ring_message(bytes.fromhex(text))


@pytest.mark.parametrize(
    ("reply", "readings"),
    [
        (CHECKME, [[96, 72, 20]]),
        # The payloads that MackeyStingray/o2r lists: worn, taken off, and charging.
        (ring_payload("624200000000006100920a0100"), [[98, 66, 97]]),
        (ring_payload("ffffff00000000600005000000"), [[NAN, NAN, 96]]),
        (ring_payload("ffffff00000000620100000000"), [[NAN, NAN, 98]]),
        (ring_payload("00000000000000610000000100"), [[NAN, NAN, 97]]),  # still settling
        (ring_payload("7f4200000000006100000a0100"), [[NAN, NAN, 97]]),
        (ring_payload("62ff01000000006100000a0100"), [[NAN, NAN, 97]]),  # a pulse of 511
        (ring_message(bytes.fromhex("624200000000006100920a0100"), status=1), []),
        (ring_message(b'{"Region":"CE","Model":"1652"}'), []),  # an answer to the maker's app
    ],
)
def test_ring_replies(read, reply, readings):
    assert_equal(read("wellue", reply), readings)


def test_a_ring_that_tells_of_a_finger_is_believed_when_it_is_gone(read):
    assert_equal(read("wellue", ring_reply(97, 60), CHECKME), [[97, 60, 80], [NAN, NAN, 20]])


@pytest.mark.parametrize("length", [1, 7, 20, 64])
def test_replies_are_joined_however_they_are_split(read, length):
    stream = ring_reply(85, 85, battery=85) + ring_reply(96, 61)  # 85 is the lead byte
    assert read("wellue", *pieces("550055" + stream, length)) == [[85, 85, 85], [96, 61, 80]]


def test_any_wrong_bit_or_lost_piece_costs_that_reply_alone(read):
    reply, following = bytes.fromhex(ring_reply(97, 60)), ring_reply(96, 61)
    flipped = [(int.from_bytes(reply) ^ (1 << bit)).to_bytes(21) for bit in range(8 * 21)]
    for damaged in [*flipped, *(reply[:at] + reply[at + 7 :] for at in (0, 7, 14))]:
        assert read("wellue", damaged.hex(), following) == [[96, 61, 80]]


@pytest.mark.parametrize(
    ("reply", "readings"),
    [
        (ring_s_reply(97, 62), [[97, 62, 80]]),
        *[(ring_s_reply(97, 62, sensor=fault), [[NAN, NAN, 80]]) for fault in (0, 2, 3)],
        (ring_s_reply(127, 255), [[NAN, NAN, 80]]),
        (ring_s_reply(97, 62, worn_s=0x9E3779B9), []),  # as an encrypted payload might read
        (ring_s_message(0x04, bytes(26), status=0xFB), []),  # busy
        (ring_s_message(0xFF, bytes(16)), []),  # a greeting with no key
        (ring_s_message(0xE4, bytes(26)), []),
    ],
)
def test_ring_s_replies(read, reply, readings):
    assert_equal(read("wellueS", *pieces(reply, 20)), readings)


@pytest.mark.parametrize(
    ("packet", "spo2", "pulse"),
    [
        ("86 32 07 3e 61", 97, 62),
        ("c6 32 47 02 61", 97, 130),  # a beep, and the pulse's top bit
        ("86 32 07 3e 61 50 0e", 97, 62),
        ("8f 00 50 7f 7f", NAN, NAN),  # no finger, and no values
        ("86 32 47 7f 61", NAN, NAN),
        # Values that linger under each flag.
        *[(f"{flags} 3e 61", NAN, NAN) for flags in ("963207", "a63207", "863217", "863227")],
    ],
)
def test_bci_packets(read, packet, spo2, pulse):
    stream = packet.replace(" ", "") * 12
    assert_equal(read("berryMed", *pieces(stream[4:], 20))[-2:], [[spo2, pulse, NAN]] * 2)


def test_a_bci_packet_with_a_byte_lost_or_added_is_not_read(read):
    good = "8632073e61" * 10
    found = read("berryMed", good, "86073e61", good, "863207473e61", good)
    assert_equal(np.unique(np.array(found)[:, :2], axis=0), [[97, 62]])


def berry(index=7, status=8, spo2=97, pulse=62, rate=100):
    frame = bytes([0xFF, 0xAA, index, status, spo2, 95, pulse, 70, 194, 0, 40, 41, 50])
    frame += bytes([0x86, 0x32, 0x07, 0x00, 75, rate])
    return (frame + bytes([sum(frame) % 256])).hex()


@pytest.mark.parametrize(
    ("frame", "readings"),
    [
        ("ffaa 00 00 60 5f 3c 3d c800 14 15 32 00000000 64 01 69", [[96, 60, 100]]),  # sum 0x469
        (berry(index=ord("S")), [[97, 62, 75]]),
        (berry(index=ord("S"), rate=0), []),  # a version's text
        *[(berry(status=flag), [[NAN, NAN, 75]]) for flag in (1, 2, 4)],
        (berry(spo2=127, pulse=255), [[NAN, NAN, 75]]),
        (berry()[:-2] + "00", []),
    ],
)
def test_berry_frames(read, frame, readings):
    assert_equal(read("berryMed", *pieces(frame.replace(" ", "") * 12, 13)), readings * 12)


@pytest.mark.parametrize("driver", ["wellue", "wellueS", "berryMed"])
def test_other_protocols_give_no_reading(read, driver):
    waves = [bytes([4, 1, level]) for level in np.repeat(range(0, 250, 5), 12)]
    monitor = b"".join(b"\x55\xaa" + wave + bytes([~sum(wave) & 0xFF]) for wave in waves)
    streams = {
        "wellue": ring_reply(97, 62) * 20,
        "wellueS": ring_s_reply(97, 62) * 20,
        "berryMed": "8632073e61" * 20 + berry() * 20,
        "BerryMed's patient monitors": monitor.hex(),
        "noise": np.random.default_rng(0).bytes(10_000).hex(),
    }
    understood = [name for name, stream in streams.items() if read(driver, *pieces(stream, 20))]
    assert understood == [driver]
