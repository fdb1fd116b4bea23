// Conventions that depend on age, as in `sleepnet.scoring.clinical`. No age means an adult.

export const ADULT_SHORTEST_EVENT_S = 10;
export const SEVERITIES = ["normal", "mild", "moderate", "severe"];
export const SEVERITY_LIMITS = { adult: [5, 15, 30], child: [1, 5, 10] };
export const CANNOT_SAY = "cannot say";

const ADULT_AGE = 18;
const BREATHS_A_MINUTE = [
  { untilAge: 1, breaths: 30 },
  { untilAge: 6, breaths: 24 },
  { untilAge: 13, breaths: 20 },
  { untilAge: ADULT_AGE, breaths: 15 },
];

export function isChild(age) {
  return age !== null && age < ADULT_AGE;
}

export function ageGroup(age) {
  return isChild(age) ? "child" : "adult";
}

export function shortestEventS(age) {
  if (!isChild(age)) return ADULT_SHORTEST_EVENT_S;
  return (2 * 60) / BREATHS_A_MINUTE.find(({ untilAge }) => age < untilAge).breaths;
}

export function severity(index, age) {
  if (index === null) return CANNOT_SAY;
  return SEVERITIES[SEVERITY_LIMITS[ageGroup(age)].filter((limit) => index >= limit).length];
}
