// Whether a night is like a model's training nights, as in `sleepnet.runtime.out_of_distribution`.

import { trackOf } from "../model/description.js";
import settings from "../settings.js";
import { finite, quantile, rounded } from "../signals/arrays.js";
import { ageGroup } from "./clinical.js";

/** An older model, or the one of a night that was stored earlier, has no ages and no levels. */
export function unlikeTraining({ age_groups: groups, levels, simulated }, tracks, age) {
  const found = {};
  if (!(groups?.length ? groups : ["adult"]).includes(ageGroup(age))) {
    found.age = settings.unlike[ageGroup(age)];
  }
  if (simulated) found.simulated = settings.unlike.simulated;
  for (const [sensor, [words, , margin]] of Object.entries(settings.levels)) {
    const values = finite(tracks[trackOf(sensor)] ?? []);
    if (!levels?.[sensor] || !values.length) continue;
    const [[low, high], level] = [levels[sensor], quantile(values, 0.5)];
    if (level >= low - margin && level <= high + margin) continue;
    const unit = ` ${settings.sensors[sensor].unit}`.replace(" %", "%");
    found[sensor] =
      `This night's typical ${words} is ${rounded(level)}${unit}, and the model learned from ` +
      `nights of ${low} to ${high}${unit}: it may be wrong here.`;
  }
  return Object.entries(found).map(([name, text]) => ({ name, text }));
}
