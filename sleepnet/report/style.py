"""The look that all plots share, and the ways in which a figure leaves the program."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import NDArray

from sleepnet.errors import SleepNetError
from sleepnet.files import atomic

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = PALETTE = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
)
INK, GREY, FAINT = "#1f2933", "#66727f", "#e4e7eb"
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")

_SETTINGS = {
    "text.parse_math": False,  # names come from users, and may hold dollar signs
    "text.color": INK,
    "font.size": 9,
    "figure.dpi": 130,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "legend.fontsize": 8,
}


@contextmanager
def styled() -> Iterator[None]:
    """Use the shared look, whatever the user's own settings, in a block or a decorated function."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def legible(text: str, *, longest: int = 80) -> str:
    """A user's text as one line that a font can set and that leaves room for the plot."""
    line = "".join(letter if letter.isprintable() else "?" for letter in text)
    if len(line) <= longest:
        return line
    return f"{line[: longest // 2]}…{line[len(line) - (longest - 1) // 2 :]}"


@styled()
def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the suffix of `path` names."""
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise SleepNetError(f"{path}: not a picture's name. End it in .png, .svg or .pdf.")
    with atomic(path) as scratch:
        figure.savefig(scratch)


@styled()
def pixels(figure: Figure) -> NDArray[np.uint8]:
    """A figure as [height, width, RGB]."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


@styled()
def png(figure: Figure, *, dpi: int = 200) -> bytes:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="png", dpi=dpi, metadata={"Software": None})
    return drawing.getvalue()


def embedded(figure: Figure) -> str:
    """A figure as the address of an image inside a page, sharp enough to print."""
    return f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"
