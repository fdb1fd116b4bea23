// The clock of a live night, which setting the phone's own does not move.
//
// performance.now() ignores such a change, but stands still while a phone sleeps. So a leap of the
// phone's clock ahead of it counts only if the page was out of sight, or if it would part two nights.

import settings from "../settings.js";

const JITTER_MS = 1000;

let leadMs = Date.now() - performance.now();
let [sleptMs, wasHidden] = [0, document.hidden];

/** In seconds. */
export function now() {
  const steadyMs = performance.now();
  const leapMs = Date.now() - steadyMs - leadMs;
  if (leapMs > (wasHidden ? JITTER_MS : 1000 * settings.longest_break_s)) sleptMs += leapMs;
  [leadMs, wasHidden] = [leadMs + leapMs, document.hidden];
  return (steadyMs + sleptMs) / 1000;
}

document.addEventListener("visibilitychange", now);
