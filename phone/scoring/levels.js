// The levels of oxygen and CO2 in a night's summary, as in `sleepnet.scoring.summary`.

import { finite, least, mean, most, rounded } from "../signals/arrays.js";
import { HIGH_CO2_MMHG, HYPOVENTILATION_PERCENT, isChild, LEAST_HOURS } from "./clinical.js";

export function oxygenLevels(spo2 = []) {
  const values = finite(spo2);
  if (!values.length) return null;
  const below90 = values.filter((value) => rounded(10 * value) < 900).length;
  return {
    mean: rounded(mean(values), 2),
    lowest: rounded(least(values), 2),
    minutes_below_90: rounded(below90 / 60, 2),
    percent_below_90: rounded(100 * (below90 / values.length), 2),
  };
}

export function co2Levels(co2 = [], age = null) {
  const values = finite(co2);
  if (!values.length) return null;
  const highS = values.filter((value) => value > HIGH_CO2_MMHG).length;
  const percent = 100 * (highS / values.length);
  const canSay = isChild(age) && values.length >= LEAST_HOURS * 3600;
  return {
    highest: rounded(most(values), 2),
    minutes_above_50: rounded(highS / 60, 2),
    percent_above_50: rounded(percent, 2),
    hypoventilation: canSay ? percent > HYPOVENTILATION_PERCENT : null,
  };
}
