"""The published classical detectors, fitted with scikit-learn and kept as ONNX."""

from sleepnet.lazy import lazy_names

_MODULES = {
    "GradedSoundRule": "sleepappnea",
    "MedAssistSVM": "medassist_svm",
    "SpectrogramHMM": "sleepappnea",
    "SpectrogramSVM": "sleepappnea",
    "TunedScreen": "tuned_screen",
    "WindowLogistic": "thesis",
    "WindowSVM": "thesis",
}
__getattr__ = lazy_names(__name__, _MODULES)
