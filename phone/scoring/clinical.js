// Clinical conventions, as in `sleepnet.scoring`. No age means an adult.

export const SEVERITIES = ["normal", "mild", "moderate", "severe"];
export const SEVERITY_LIMITS = { adult: [5, 15, 30], child: [1, 5, 10] };
export const CANNOT_SAY = "cannot say";
export const LEAST_HOURS = 2;
export const HIGH_CO2_MMHG = 50;
export const HYPOVENTILATION_PERCENT = 25;

const ADULT_AGE = 18;

export function isChild(age) {
  return age !== null && age < ADULT_AGE;
}

export function ageGroup(age) {
  return isChild(age) ? "child" : "adult";
}
