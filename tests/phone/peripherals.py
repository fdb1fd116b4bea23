"""Simulated Bluetooth devices for fake_devices.js, and the packets that they send, as hex."""

import json
import struct
from dataclasses import asdict, dataclass, field

import numpy as np

HOLD_S = 5
# As published, so that a ring answers only a request that is right to the last bit.
READ_SENSORS, READ_LIVE = "aa17e8000000001b", "a504fb0000000093"

_WELLUE = (
    "14839ac4-7d7e-415c-9a42-167340cf2339",
    "0734594a-a8e7-4b1a-a6b1-cd5243059a57",
    "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3",
)
_WELLUE_S = tuple(f"e8fb000{last}-a14b-98f9-831b-4e2941d01248" for last in (1, 3, 2))
SERIAL_PORT = ("49535343-fe7d-4ae5-8fa9-9fafd205e455", "49535343-1e4d-4bd9-ba61-23c647249616")


@dataclass(frozen=True)
class Device:
    """A service is (itself, what notifies, what is written to). Only the first one answers."""

    name: str
    services: tuple
    advertises: int | None = None
    answers: dict = field(default_factory=dict)
    scannable: bool = False  # whether the browser has watchAdvertisements


OXIMETER = Device("<b>Test</b> device", ((0x1822, 0x2A5F),), 0x1822)
STRAP = Device("<b>Test</b> device", ((0x180D, 0x2A37),), 0x180D)
BERRYMED = Device("BerryMed\0\0\0", (SERIAL_PORT,))


def o2ring(*reply, name="O2Ring 7341", **options):
    return Device(name, (_WELLUE,), answers={READ_SENSORS: reply}, **options)


def o2ring_s(answers):
    return Device("O2Ring S 7341", (_WELLUE_S, _WELLUE), answers=answers)


def with_crc(message):
    """By long division of the whole message, which is not how the page does it."""
    rest = int.from_bytes(message, "big") << 8
    while rest > 0xFF:
        rest ^= 0x107 << (rest.bit_length() - 9)
    return (message + bytes([rest])).hex()


def ring_message(payload, status=0):
    return with_crc(struct.pack("<BBBHH", 0x55, status, status ^ 0xFF, 0, len(payload)) + payload)


def ring_reply(spo2, pulse, battery=80):
    if np.isnan(spo2 + pulse):
        return ring_message(struct.pack("<BH4xB5x", 0xFF, 0xFFFF, battery))
    return ring_message(struct.pack("<BH4xB2xBBx", int(spo2), int(pulse), battery, 10, 1))


def ring_s_message(code, payload, status=1):
    return with_crc(struct.pack("<5BH", 0xA5, code, code ^ 0xFF, status, 0, len(payload)) + payload)


def ring_s_reply(spo2, pulse, sensor=1, worn_s=600):
    values = struct.pack("<I4BH3xB6x", worn_s, 2, sensor, spo2, 25, pulse, 80)
    return ring_s_message(0x04, values + struct.pack("<IH", 0, 125) + bytes(range(100, 225)))


def pieces(packet, length):
    return [packet[at : at + 2 * length] for at in range(0, len(packet), 2 * length)]


def ring_night(rows, *, damaged_s, away_s):
    """The events of an O2Ring that reads `rows`, and the rows that the page should then have.

    Replies come in pieces of every length. The one at `damaged_s` has a wrong SpO2 under the CRC of
    the right one. The ring is out of reach for `away_s`, which ends when the page retries.
    """
    events = []
    for second, row in enumerate(rows):
        reply = ring_reply(*row)
        if second == damaged_s:
            reply = f"{reply[:14]}{int(reply[14:16], 16) - 16:02x}{reply[16:]}"
        events.append((second, "answer", READ_SENSORS, *pieces(reply, 1 + second % 20)))
        if second in (away_s.start, away_s.stop):
            events.append((second, "drop", "away" if second in away_s else "near"))
        events.append((second, "tick"))
    heard = np.where(np.isnan(rows).any(axis=1, keepdims=True), np.nan, rows)
    heard[damaged_s] = heard[damaged_s - 1]
    heard[away_s] = np.nan
    heard[away_s[: HOLD_S - 1]] = heard[away_s.start - 1]
    end_s = len(rows) + 0.001  # so that rounding cannot cost the last second
    return [*events, (len(rows), "tick"), (end_s, "tick")], heard


def bring(phone, device):
    """Stop the page's clock, with this device nearby."""
    phone.page.evaluate(f"fake.timeMs ??= Date.now(), fake.bring({json.dumps(asdict(device))})")


def play(phone, *events):
    phone.page.evaluate(f"fake.play({json.dumps(events)})")


def ticks(seconds):
    return [(second, "tick") for second in range(1, seconds + 1)]
