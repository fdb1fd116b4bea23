// Low oxygen and hypoventilation, as in `sleepnet.scoring.findings`.

import { finite, rounded } from "../signals/arrays.js";
import { HIGH_CO2_MMHG, HYPOVENTILATION_PERCENT, isChild, LEAST_HOURS } from "./clinical.js";

const [LOW_SPO2, LOW_SPO2_S] = [88, 5 * 60];
const [BORDERLINE_SPO2, BORDERLINE_PERCENT] = [90, 25];
const [ADULT_HIGH_CO2_MMHG, ADULT_HIGH_CO2_S] = [55, 10 * 60];

export function findFindings({ spo2 = [], etco2 = [] }, age, spo2EveryS) {
  const found = {
    low_oxygen: lowOxygen(finite(spo2), spo2EveryS),
    hypoventilation: hypoventilation(finite(etco2), age),
  };
  return Object.entries(found)
    .filter(([, text]) => text)
    .map(([name, text]) => ({ name, text: `${text} Show this to a doctor.` }));
}

function lowOxygen(values, everyS) {
  const spo2 = values.map((value) => rounded(10 * value) / 10);
  const lowS = spo2.filter((value) => value <= LOW_SPO2).length;
  const borderlineS = spo2.filter((value) => value < BORDERLINE_SPO2).length;
  if (lowS >= Math.max(LOW_SPO2_S, 2 * everyS)) {
    return `Low oxygen: SpO2 was ${LOW_SPO2}% or less ${inAll(lowS)}`;
  }
  const isMet = isOver(BORDERLINE_PERCENT, borderlineS, spo2.length) && borderlineS >= 2 * everyS;
  return isMet && `Low oxygen: SpO2 was under ${BORDERLINE_SPO2}% ${inAll(borderlineS)}`;
}

function hypoventilation(co2, age) {
  const limit = isChild(age) ? HIGH_CO2_MMHG : ADULT_HIGH_CO2_MMHG;
  const highS = co2.filter((value) => value > limit).length;
  const isMet = isChild(age)
    ? isOver(HYPOVENTILATION_PERCENT, highS, co2.length)
    : highS >= ADULT_HIGH_CO2_S;
  return isMet && `Hypoventilation: CO2 was above ${limit} mmHg ${inAll(highS)}`;
}

function isOver(percent, partS, wholeS) {
  return 100 * partS > percent * Math.max(wholeS, LEAST_HOURS * 3600);
}

function inAll(seconds) {
  return `for ${Math.floor(seconds / 60)} min in all.`;
}
