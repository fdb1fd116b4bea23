// What a model gives beside events, as in `sleepnet.scoring` (learned_targets, kinds, sleep).
// `further` has each such target's probabilities: for kinds, a second's four one after another.

import settings from "../settings.js";
import { finite, most, rounded, sum } from "../signals/arrays.js";
import { isChild, severity } from "./clinical.js";
import { hoursWith } from "./estimate.js";
import { countWithin } from "./spans.js";

/** By the agreement that was measured with most of the night's sensors, and no others. */
export function trustIn(target, agreements = [], hours, hoursBySensor) {
  const [chosen] = agreements
    .filter((one) => one.target === target)
    .filter((one) => 2 * hoursWith(one.sensors, hours, hoursBySensor) >= hours)
    .sort((a, b) => b.sensors.length - a.sensors.length || b.kappa - a.kappa);
  if (!chosen) return { agreement: null, reliable: false };
  const { kappa, count, reference } = chosen;
  const reliable = kappa >= settings.targets.reliable_kappa;
  return { agreement: { kappa, count, reference }, reliable };
}

/** Each event takes the kind with the highest total probability over its seconds. */
export function kindsOf(events, probability) {
  const { kinds } = settings.targets;
  return events.map(([start, stop]) => {
    const own = probability.slice(kinds.length * Math.floor(start), kinds.length * Math.ceil(stop));
    const totals = kinds.map(() => 0);
    own.forEach((chance, at) => (totals[at % kinds.length] += chance || 0));
    return kinds[totals.indexOf(most(totals))];
  });
}

/** The night's index is shared out by the kinds of the events that it counts. */
export function summariseKinds(events, kinds, counted, index) {
  const shares = kinds.filter((_, at) => countWithin(events[at], counted) > 0);
  // An estimate above zero with no event found has no kinds to go by.
  const isKnown = index !== null && (shares.length > 0 || !index);
  const each = index / Math.max(shares.length, 1);
  const byKind = (among, figure) =>
    Object.fromEntries(
      settings.targets.kinds.map((kind) => [
        kind,
        figure(among.filter((one) => one === kind).length),
      ]),
    );
  return {
    events: byKind(kinds, (count) => count),
    index: byKind(shares, (count) => (isKnown ? rounded(each * count, 2) : null)),
  };
}

/** A child's index is the obstructive one, so if the kinds are reliable it loses the central share. */
export function obstructiveFigures(summary, events, kinds, counted, age) {
  const shares = kinds.filter((_, at) => countWithin(events[at], counted) > 0);
  const central = shares.filter((kind) => kind === "central").length;
  if (!(isChild(age) && summary.kinds.reliable && central)) return {};
  const rest = (rate) => (rate === null ? null : rounded(rate * (1 - central / shares.length), 2));
  return {
    uncounted_events: { ...summary.uncounted_events, central },
    index: rest(summary.index),
    index_interval: summary.index_interval?.map(rest) ?? null,
    events_per_hour: rest(summary.events_per_hour),
    severity: severity(rest(summary.index), age),
  };
}

/** Each epoch's `probability`, NaN without a valid second, and whether it was spent `asleep`. */
export function detectSleep(seconds, threshold = 0.5) {
  const { epoch_s: epochS } = settings.targets;
  const epochs = Array.from({ length: Math.ceil(seconds.length / epochS) }, (_, epoch) =>
    finite(seconds.slice(epochS * epoch, epochS * (epoch + 1))),
  );
  const [totals, counts] = [epochs.map(sum), epochs.map(({ length }) => length)];
  const withNeighbours = (all, at) => (all[at - 1] ?? 0) + 2 * all[at] + (all[at + 1] ?? 0);
  const probability = counts.map((count, at) =>
    count ? withNeighbours(totals, at) / withNeighbours(counts, at) : NaN,
  );
  return { probability, asleep: probability.map((chance) => chance >= threshold), epochS };
}
