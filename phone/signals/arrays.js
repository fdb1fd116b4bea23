// Arrays of samples, in which NaN is invalid.

export function invalid(length) {
  return new Float32Array(length).fill(NaN);
}

export function joined(...pieces) {
  const whole = new Float32Array(sum(pieces.map((piece) => piece.length)));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

/** Whether a value is in a sensor's plausible range, an unbounded end of which is null. */
export function isWithin({ lowest, highest }, value) {
  return Number.isFinite(value) && value >= (lowest ?? -Infinity) && value <= (highest ?? Infinity);
}

export function finite(values) {
  return Array.from(values).filter(Number.isFinite);
}

/** Arrays by name, each changed. */
export function mapValues(arrays, change) {
  return Object.fromEntries(Object.entries(arrays).map(([name, all]) => [name, change(all, name)]));
}

export function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

export function mean(values) {
  return sum(values) / values.length;
}

// A night has more values than a call such as Math.min(...values) may have arguments.
export function least(values) {
  return values.reduce((a, b) => Math.min(a, b), Infinity);
}

export function most(values) {
  return values.reduce((a, b) => Math.max(a, b), -Infinity);
}

/** The value that a `share` of the others lie below, interpolated as numpy does. */
export function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  const at = share * (sorted.length - 1);
  return sorted[Math.floor(at)] + (at % 1) * (sorted[Math.ceil(at)] - sorted[Math.floor(at)]);
}

/** Rounded as Python does it: a tie goes to the even digit. */
export function rounded(value, digits = 0) {
  const isTie = Math.abs(value * 2 ** (digits + 1)) % 2 === 1;
  if (!isTie) return Number(value.toFixed(digits));
  return (2 * Math.round((value * 10 ** digits) / 2)) / 10 ** digits;
}
