// Wellue's (Viatom's) oximeters, which answer each request with one reading. Both protocols frame
// a message as: lead, code, inverted code, two bytes, the payload's length (16 bits), payload, CRC.

import { SleepNetError } from "../../errors.js";
import { framer, oximetry } from "./frames.js";

const MAKE = "Wellue or Viatom oximeter";
const HEADER = 7;
const IF_SILENT = "Close its own app and try again, or score its file instead.";

const READ_SENSORS = 0x17;
const SUCCESS = 0;
const READING_LENGTH = 13;

export const wellue = {
  make: MAKE,
  names: [
    ...["O2", "Checkme O2", "Checkme_O2", "SleepU", "SleepO2", "WearO2", "KidsO2", "BabyO2"],
    ...["Oxylink", "OxyRing", "OxyU", "Oxyfit"],
  ],
  service: "14839ac4-7d7e-415c-9a42-167340cf2339",
  notifies: "0734594a-a8e7-4b1a-a6b1-cd5243059a57",
  writes: "8b00ace7-eb0b-49b0-bbe9-9aee0a26e1a3",
  ifSilent: IF_SILENT,

  *requests() {
    for (;;) yield message(0xaa, READ_SENSORS);
  },

  decoder() {
    const framesOf = messages(0x55);
    let tellsFinger = false; // a Checkme O2 can leave that flag at 0 on a finger
    // A reply does not say what it answers, and the maker's app may be asking on the same link.
    const isReading = (frame) => frame[1] === SUCCESS && payloadOf(frame).length === READING_LENGTH;
    function read(payload) {
      const hasFinger = Boolean(payload[11] & 1);
      tellsFinger ||= hasFinger;
      return oximetry({
        spo2: payload[0],
        pulse: word(payload, 1),
        isOnFinger: hasFinger || !tellsFinger,
        battery: payload[7],
      });
    }
    return (bytes) => framesOf(bytes).filter(isReading).map(payloadOf).map(read);
  },
};

const [GREET, SET_PUSHING, READ_LIVE] = [0xff, 0x10, 0x04];
const ACCEPTED = 1;
const ON_FINGER = 1;
// The same for every ring, followed by the Unix time under a mask.
const GREETING = [0x00, 0x68, 0x15, 0x88, 0x72, 0x09, 0x1c, 0xb0, 0x98, 0xc8, 0xc7, 0xda];
const TIME_MASK = [0xc4, 0x43, 0x35, 0xf3];
const KEY_REPLY_LENGTH = 20;
const LONGEST_WEAR_S = 7 * 24 * 3600;

export const wellueS = {
  make: MAKE,
  names: ["O2", "S8-AW", "T8520", "SHQO2Pro"],
  service: "e8fb0001-a14b-98f9-831b-4e2941d01248",
  notifies: "e8fb0003-a14b-98f9-831b-4e2941d01248",
  writes: "e8fb0002-a14b-98f9-831b-4e2941d01248",
  ifSilent: IF_SILENT,

  *requests() {
    const time = TIME_MASK.map((mask, at) => (((Date.now() / 1000) >>> (8 * at)) & 0xff) ^ mask);
    yield message(0xa5, GREET, [...GREETING, ...time]);
    yield message(0xa5, SET_PUSHING, [0]);
    for (;;) yield message(0xa5, READ_LIVE);
  },

  decoder() {
    const framesOf = messages(0xa5);
    function read(frame) {
      const [code, status, payload] = [frame[1], frame[3], payloadOf(frame)];
      if (code === GREET && payload.length >= KEY_REPLY_LENGTH) {
        throw new SleepNetError("encrypts its readings. Try once more, or score its file instead.");
      }
      if (code !== READ_LIVE || status !== ACCEPTED || payload.length < 14) return [];
      // An encrypted payload has a sound CRC too. Its time on the finger gives it away.
      if (word(payload, 0) + 0x10000 * word(payload, 2) > LONGEST_WEAR_S) return [];
      return oximetry({
        spo2: payload[6],
        pulse: word(payload, 8),
        isOnFinger: payload[5] === ON_FINGER,
        battery: payload[13],
      });
    }
    return (bytes) => framesOf(bytes).flatMap(read);
  },
};

const word = (bytes, at) => bytes[at] | (bytes[at + 1] << 8);
const payloadOf = (frame) => frame.slice(HEADER, -1);

function message(lead, code, payload = []) {
  const bytes = [lead, code, code ^ 0xff, 0, 0, payload.length, 0, ...payload];
  return Uint8Array.of(...bytes, crc8(bytes));
}

function messages(lead) {
  const lengthOf = (head) => ((head[1] ^ head[2]) === 0xff ? HEADER + word(head, 5) + 1 : 0);
  return framer({ lead, headerLength: HEADER, lengthOf, checksumOf: crc8 });
}

/** CRC-8 with the polynomial x⁸ + x² + x + 1, from zero. */
function crc8(bytes) {
  let remainder = 0;
  for (const byte of bytes) {
    remainder ^= byte;
    for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder >> 7 ? 0x107 : 0);
  }
  return remainder;
}
