// BerryMed's oximeters, which stream unasked in one of two protocols, BCI or Berry. Neither can
// pass for the other, so both are listened for.

import { sum } from "../../signals/arrays.js";
import { bits, framer, oximetry } from "./frames.js";

const BCI_LENGTHS = [5, 7]; // the longer adds a breathing rate after the same five bytes
const BCI_RUN = 8;
const BERRY_LENGTH = 20;

export const berryMed = {
  make: "BerryMed oximeter",
  names: ["BerryMed", "BM1000"],
  service: "49535343-fe7d-4ae5-8fa9-9fafd205e455",
  notifies: "49535343-1e4d-4bd9-ba61-23c647249616",
  ifSilent: "Put it on and try again. BerryMed’s patient monitors cannot be read.",

  decoder() {
    const decoders = [bci(), berry()];
    return (bytes) => decoders.flatMap((decode) => decode(bytes));
  },
};

/**
 * Only a packet's first byte has its top bit set, and there is no checksum. So a packet is believed
 * once the next has begun, and only in a run of packets of its length.
 */
function bci() {
  let [packet, length, run] = [[], 0, 0];
  return (bytes) => {
    const readings = [];
    for (const byte of bytes) {
      if (byte & bits(7)) {
        [length, run] = [packet.length, packet.length === length ? run + 1 : 1];
        if (run >= BCI_RUN && BCI_LENGTHS.includes(length)) readings.push(readBci(packet));
        packet = [];
      }
      packet.push(byte);
    }
    return readings;
  };
}

function readBci([probe, , finger, pulse, spo2]) {
  // No signal, or the probe is unplugged; no finger, or still searching for a pulse.
  const isOnFinger = !(probe & bits(4, 5)) && !(finger & bits(4, 5));
  return oximetry({ spo2, pulse: pulse + (finger & bits(6) ? 128 : 0), isOnFinger });
}

function berry() {
  const framesOf = framer({
    lead: 0xff,
    headerLength: 2,
    lengthOf: (header) => (header[1] === 0xaa ? BERRY_LENGTH : 0),
    checksumOf: (bytes) => sum(bytes) & 0xff,
  });
  const isReading = (frame) => frame[18] > 0; // the packet rate, which a version's text leaves 0
  return (bytes) => framesOf(bytes).filter(isReading).map(readBerry);
}

/** The averaged values, which the device displays. The bytes after each are beat by beat. */
function readBerry(frame) {
  const isOnFinger = !(frame[3] & bits(0, 1, 2)); // sensor off, no finger, no pulse
  return oximetry({ spo2: frame[4], pulse: frame[6], isOnFinger, battery: frame[17] });
}
