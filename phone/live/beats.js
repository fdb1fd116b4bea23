// Puts a strap's beats on the phone's clock. Packets carry intervals and no time, so beats follow
// one another, within two bounds: none comes much after its packet, or long before it.

import { sum } from "../signals/arrays.js";

export const LATEST_PACKET_S = 3;
const SLACK_S = 0.25; // packets are delayed unevenly, so a little lead means nothing

/** Adds to `beats`, each { time, ms }, the intervals of a packet that arrived at `time`. */
export function addBeats(beats, intervalsMs, time) {
  const repeats = overlap(beats, intervalsMs);
  const earliest = time - sum(intervalsMs) / 1000;
  let beat = beats.at(-1)?.time ?? -Infinity;
  if (beat < earliest - LATEST_PACKET_S) beat = earliest; // packets were lost
  const added = intervalsMs.map((ms, index) => {
    return { time: (beat += ms / 1000), ms, mayRepeat: index < repeats };
  });
  beats.push(...added);
  dropRepeats(beats, time);
  pullBack(beats, added.filter((one) => beats.includes(one)).length, time);
}

/** How many of a packet's first intervals equal the last that came before it. */
function overlap(beats, intervalsMs) {
  let count = Math.min(beats.length, intervalsMs.length);
  while (count && beats.slice(-count).some(({ ms }, index) => ms !== intervalsMs[index])) count--;
  return count;
}

/** A heart can beat the same interval twice, so it is a repeat only if there was no time for it. */
function dropRepeats(beats, time) {
  for (let at = beats.length - 1; beats[at]?.time > time - LATEST_PACKET_S; at--) {
    if (!beats[at].mayRepeat || !aheadS(beats, time)) continue;
    const [{ ms }] = beats.splice(at, 1);
    for (const later of beats.slice(at)) later.time -= ms / 1000;
  }
}

/** A strap whose clock runs fast. Its newest beats move back and keep their intervals. */
function pullBack(beats, count, time) {
  const backS = aheadS(beats, time);
  if (!backS) return;
  for (const beat of beats.splice(beats.length - count)) {
    beat.time -= backS;
    if (beat.time > (beats.at(-1)?.time ?? -Infinity)) beats.push(beat);
  }
}

function aheadS(beats, time) {
  const seconds = beats.at(-1)?.time - time;
  return seconds > SLACK_S ? seconds : 0;
}
