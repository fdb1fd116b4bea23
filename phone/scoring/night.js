// Scores a night with the scoring graph, and lays the answer out as `sleepnet predict` does.

import settings from "../settings.js";
import { mean, most, rounded, sum } from "../signals/arrays.js";
import { ageGroup, CANNOT_SAY, SEVERITIES } from "./clinical.js";
import { findFindings } from "./findings.js";
import { co2Levels, oxygenLevels } from "./levels.js";
import { unlikeTraining } from "./out-of-distribution.js";
import { orNull, runScoring } from "./score-graph.js";
import { qualityFigures } from "./signal-quality.js";

/**
 * A `night` has its model's `spec`, `tracks` and a `probability` a second, and may have `further`:
 * the probabilities of other targets. Those give each event's `kinds` and the night's `sleep`.
 * Events are [start, stop].
 */
export async function scoreNight(night, age = null) {
  const { spec, tracks, further = {} } = night;
  const answer = await runScoring(night, age);
  const seconds = night.probability.length;
  const steps = (values, stepS) => values.slice(0, Math.ceil(seconds / stepS));
  const { kinds: names, epoch_s: epochS } = settings.targets;
  const score = {
    probability: night.probability.map((chance, second) => (answer.valid[second] ? chance : NaN)),
    minuteProbability: steps(answer.minute_probability, 60),
    minutes: steps(answer.apnea, 60),
    events: answer.event_kinds.map((_, at) => {
      const [onset, duration] = answer.events.slice(2 * at, 2 * at + 2);
      return [onset, Math.min(onset + duration, seconds)];
    }),
    kinds: further.kinds && answer.event_kinds.map((kind) => names[kind]),
    sleep: further.sleep && {
      probability: steps(answer.sleep_probability, epochS),
      asleep: steps(answer.asleep, epochS).map((decision) => decision === 1),
      epochS,
    },
  };

  const quality = qualityFigures(spec, answer);
  const coarseSpo2 = quality.coarse_signals.find(({ sensor }) => sensor === "spo2");
  const counted = (track) => track?.filter((_, second) => answer.not_awake[second]);
  // Even coarse readings tell a low level, so those figures are then of the whole night.
  const oxygen = oxygenLevels(coarseSpo2 ? tracks.spo2 : counted(tracks.spo2));
  const { odi_3, odi_4, hypoxic_burden } = answer;
  const summary = {
    ...breathingFigures(score, answer, spec.rules, age),
    spo2: oxygen && { odi_3, odi_4, hypoxic_burden, ...oxygen },
    co2: co2Levels(counted(tracks.etco2), age),
    position: null,
    ...(score.kinds && { kinds: kindFigures(score.kinds, answer, spec.rules) }),
    ...(score.sleep && { sleep: sleepFigures(answer, spec.rules) }),
    findings: findFindings(tracks, age, coarseSpo2?.every_s ?? 1),
    ...quality,
    unlike_training: unlikeTraining(spec.trained_on, tracks, age),
  };
  return { ...score, summary };
}

function breathingFigures({ probability, minuteProbability, minutes, events }, answer, rules, age) {
  const lengths = events.map(([start, stop]) => stop - start);
  const isOverSleep = answer.sleep_hours !== null;
  const estimator = rules.estimators?.[answer.estimator];
  const weights = estimator ? (estimator.weights ?? {}) : { events: 1 };
  return {
    recording_hours: rounded(probability.length / 3600, 2),
    valid_hours: answer.valid_hours,
    sleep_hours: answer.sleep_hours,
    unstaged_hours: isOverSleep ? 0 : null,
    events: events.length,
    uncounted_events: { wake: answer.uncounted_wake, central: answer.uncounted_central },
    mean_event_s: events.length ? rounded(mean(lengths), 2) : null,
    longest_event_s: events.length ? most(lengths) : null,
    index_name: isOverSleep ? "AHI" : "REI",
    index: answer.index,
    index_interval: answer.index_interval.some(Number.isNaN) ? null : answer.index_interval,
    index_weights: answer.index !== null && Object.keys(weights).length ? weights : null,
    interval_nights: estimator ? (estimator.nights ?? 0) : null,
    events_per_hour: answer.events_per_hour,
    severity: SEVERITIES[answer.severity] ?? CANNOT_SAY,
    severity_rules: ageGroup(age),
    calibrated: rules.estimators?.length > 0,
    event_bounds: rules.learned_from === "minutes" ? "estimated" : "detected",
    scored_minutes: minuteProbability.filter(Number.isFinite).length,
    apnea_minutes: sum(minutes),
  };
}

function kindFigures(kinds, answer, { agreements }) {
  const byKind = (figure) =>
    Object.fromEntries(settings.targets.kinds.map((kind, at) => [kind, figure(kind, at)]));
  return {
    ...trust(agreements?.[answer.kinds_agreement], answer.kinds_reliable),
    events: byKind((kind) => kinds.filter((one) => one === kind).length),
    index: byKind((_, at) => orNull(answer.kinds_index[at])),
  };
}

function sleepFigures(answer, { agreements }) {
  return {
    ...trust(agreements?.[answer.sleep_agreement], answer.sleep_reliable),
    hours: answer.detected_sleep_hours,
    counted_over: answer.sleep_hours !== null,
  };
}

function trust(agreement, isReliable) {
  const { kappa, count, reference } = agreement ?? {};
  return { agreement: agreement ? { kappa, count, reference } : null, reliable: isReliable === 1 };
}
