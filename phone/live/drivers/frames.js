// What drivers share: frames out of a stream of bytes, and a reading out of a frame's numbers.

export const bits = (...positions) => positions.reduce((mask, at) => mask | (1 << at), 0);

/**
 * Gives a function from each notification to the intact frames that it completes.
 * A frame begins with the byte `lead` and ends with its checksum. `lengthOf` sees its first
 * `headerLength` bytes, and gives 0 if they are no header.
 */
export function framer({ lead, headerLength, lengthOf, checksumOf }) {
  let held = [];
  return (bytes) => {
    const stream = [...held, ...bytes];
    const frames = [];
    let unfinished = null;
    // The search goes on past an unfinished frame, since its length may be what was damaged.
    for (let at = 0; at < stream.length; at++) {
      if (stream[at] !== lead) continue;
      const header = stream.slice(at, at + headerLength);
      const length = header.length < headerLength ? Infinity : lengthOf(header);
      if (at + length > stream.length) unfinished ??= at;
      if (!length || at + length > stream.length) continue;
      const frame = stream.slice(at, at + length);
      if (checksumOf(frame.slice(0, -1)) !== frame.at(-1)) continue;
      frames.push(frame);
      [at, unfinished] = [at + length - 1, null];
    }
    held = stream.slice(unfinished ?? stream.length);
    return frames;
  };
}

/** Makers mark "no value" with 0 or with all bits set. One without the other is not trusted. */
export function oximetry({ spo2, pulse, isOnFinger, battery = NaN }) {
  const isValid = isOnFinger && spo2 > 0 && spo2 <= 100 && pulse > 0 && pulse < 255;
  return {
    spo2: isValid ? spo2 : NaN,
    pulse: isValid ? pulse : NaN,
    battery: battery <= 100 ? battery : NaN,
  };
}
