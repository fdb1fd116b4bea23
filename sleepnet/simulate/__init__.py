"""Seeded nights with known events, for the demo, the tests and example files.

- People: 15% are children of 3 to 12. The median AHI is 22 for adults and 10 for children. Resting
  levels, snoring and each sensor's gain differ by person.
- Sleep comes in cycles of about 90 minutes, with awakenings. Events of all four kinds come in runs,
  most in REM and fewest in deep sleep.
- Airflow is down by 90% or more in an apnea, and by 30 to 70% in a hypopnea. The belts are still in
  a central apnea, and opposed in an obstructive one.
- SpO2 is lowest about 20 s after an event. The heart slows in it and races after it, CO2 is flat in
  an apnea, and a blocked airway opens with a snort.
- A PPG's pulse shrinks in an arousal. An accelerometer on the chest tilts with each breath, and
  spells with many obstructions are likelier to be supine.

No sensor separates the events cleanly. Marked bounds are up to 4 s off, 4 to 14 disturbances an
hour are not scored, and one event in eight hardly desaturates. Arousals, sighs and movement imitate
events, probes drop out, belts slip, and the room is noisy.

It has no EEG, arrhythmia beyond single early beats, periodic breathing, bed partner or speech. Its
constants are plausible values, not fitted to any cohort.
"""

from sleepnet.simulate.simulator import SIMULATED_SENSORS, simulate_night

__all__ = ["SIMULATED_SENSORS", "simulate_night"]
