"""Draw the README's picture: `python -m benchmarks.picture`."""

from pathlib import Path

import sleepnet
from sleepnet.report import style
from sleepnet.report.night_plot import draw_night
from sleepnet.simulate import simulate_night

SPAN_S = (7200, 9000)


def main() -> None:
    night = simulate_night(4, hours=4, sensors=["spo2", "pulse", "airflow"], age=50, ahi=45)
    score = sleepnet.detect(night, model="oximetry")
    figure = draw_night(
        night.signals,
        title="Half an hour of a simulated night, scored by oximetry from SpO2 and pulse alone",
        probability=score.probability,
        rows={"true events": night.scoring.respiratory_events, "found": score.events},
        span=SPAN_S,
    )
    style.save(figure, Path(__file__).parent.parent / "docs" / "night.png")


if __name__ == "__main__":
    main()
