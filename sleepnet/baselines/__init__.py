"""The published classical detectors, fitted with scikit-learn and kept as ONNX."""

from sleepnet.lazy import lazy_names

# What a config's `name` means without a `_target_` of its own. Programs may add to it.
BASELINES = {
    "svm": "thesis.WindowSVM",
    "logistic": "thesis.WindowLogistic",
    "medassist": "medassist_svm.MedAssistSVM",
    "spectral_screen": "tuned_screen.TunedScreen",
    "spectrogram_svm": "sleepappnea.SpectrogramSVM",
    "spectrogram_hmm": "sleepappnea.SpectrogramHMM",
    "sound_rule": "sleepappnea.GradedSoundRule",
}
_MODULES = {path.split(".")[1]: path.split(".")[0] for path in BASELINES.values()}
__getattr__ = lazy_names(__name__, _MODULES)
