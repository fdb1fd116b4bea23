"""The published classical detectors, fitted with scikit-learn and kept as ONNX."""

from collections.abc import Collection, Mapping, Sequence
from importlib import import_module
from inspect import signature
from typing import TYPE_CHECKING, Any

from sleepnet.errors import SleepNetError, unknown_choice

if TYPE_CHECKING:
    from sleepnet.baselines.baseline import Baseline

# A baseline is a subclass of `Baseline`, a line here, and a file in conf/model.
BASELINES = {
    "svm": "thesis.WindowSVM",
    "logistic": "thesis.WindowLogistic",
    "medassist": "medassist_svm.MedAssistSVM",
    "spectral_screen": "tuned_screen.TunedScreen",
    "spectrogram_svm": "sleepappnea.SpectrogramSVM",
    "spectrogram_hmm": "sleepappnea.SpectrogramHMM",
    "sound_rule": "sleepappnea.GradedSoundRule",
}


def build_baseline(
    settings: Mapping[str, Any], sensors: Sequence[str], *, offered: Collection[str]
) -> "Baseline":
    """An unfitted baseline from `settings`, a file of conf/model.

    `sensors` are those asked for, and `offered` all that the nights have. A method made for certain
    sensors takes those.
    """
    from sleepnet.baselines.settings import check_settings

    options = dict(settings)
    if (name := options.pop("name")) not in BASELINES:
        raise unknown_choice("model", name, BASELINES)
    module, kind = BASELINES[name].split(".")
    baseline = getattr(import_module(f"{__name__}.{module}"), kind)
    if unknown := sorted(options.keys() - signature(baseline).parameters):
        raise SleepNetError(f"model={name} has no setting '{unknown[0]}'. Remove it.")
    check_settings(options)
    return baseline(sensors, offered, **options)
