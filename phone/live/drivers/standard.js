// Bluetooth's own Heart Rate and Pulse Oximeter services, where a notification is a measurement.

import { bits } from "./frames.js";

// From storage, for demonstration, for testing, calibrating, unavailable, questionable, invalid.
const NOT_A_MEASUREMENT = bits(9, 10, 11, 12, 13, 14, 15);
// Equipment or processing fault; inadequate, poor, erratic, non-pulsatile or questionable signal;
// interference; sensor off, displaced, faulty or unplugged. Low perfusion alone is no fault.
const NOT_A_SOUND_SIGNAL = bits(1, 2, 3, 4, 6, 7, 8, 10, 11, 13, 14, 15);

export const standardStrap = {
  make: "Bluetooth heart-rate strap",
  service: 0x180d,
  notifies: 0x2a37,
  decoder: () => whole(readHeartRate),
};

export const standardOximeter = {
  make: "Bluetooth oximeter",
  service: 0x1822,
  notifies: 0x2a5f,
  decoder: () => whole(readOximeter),
};

function whole(read) {
  return (bytes) => {
    try {
      return [read(new DataView(bytes.buffer, bytes.byteOffset, bytes.length))];
    } catch (error) {
      if (error instanceof RangeError) return []; // shorter than its flags say: counts as lost
      throw error;
    }
  };
}

/** Heart Rate Measurement, as { pulse, intervalsMs }, the oldest interval first. */
function readHeartRate(view) {
  const flags = view.getUint8(0);
  const isWide = flags & bits(0);
  const pulse = isWide ? view.getUint16(1, true) : view.getUint8(1);
  const lostContact = (flags & bits(1, 2)) === bits(2);
  if (lostContact) return { pulse: NaN, intervalsMs: [] };

  const intervalsMs = [];
  const afterEnergy = (isWide ? 3 : 2) + (flags & bits(3) ? 2 : 0);
  for (let at = afterEnergy; flags & bits(4) && at < view.byteLength; at += 2) {
    intervalsMs.push((view.getUint16(at, true) * 1000) / 1024);
  }
  return { pulse, intervalsMs };
}

/** PLX Continuous Measurement, as { spo2, pulse }, from its normal averaging. */
function readOximeter(view) {
  const flags = view.getUint8(0);
  let at = 5 + (flags & bits(0) ? 4 : 0) + (flags & bits(1) ? 4 : 0); // past the fast and the slow
  let isValid = true;
  if (flags & bits(2)) {
    isValid &&= !(view.getUint16(at, true) & NOT_A_MEASUREMENT);
    at += 2;
  }
  if (flags & bits(3)) isValid &&= !(view.getUint16(at, true) & NOT_A_SOUND_SIGNAL);
  const [spo2, pulse] = [1, 3].map((offset) => (isValid ? shortFloat(view, offset) : NaN));
  return { spo2, pulse };
}

/** IEEE 11073's SFLOAT: a signed 4-bit power of ten above a signed 12-bit mantissa. */
function shortFloat(view, offset) {
  const word = view.getInt16(offset, true);
  if (word >= 0x07fe && word <= 0x0802) return NaN; // infinities, no number, no resolution
  const [exponent, mantissa] = [word >> 12, (word << 20) >> 20];
  return exponent < 0 ? mantissa / 10 ** -exponent : mantissa * 10 ** exponent;
}
