"""Self-contained HTML pages, in which users' text stays text."""

import base64
import hashlib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from sleepnet.files import write_text
from sleepnet.report import style

# In inches. A phone gets a drawing of its own, since a wide one would shrink its text past reading.
WIDE, NARROW = 9.0, 4.0


def picture(draw: Callable[..., Figure], *, wide: float = WIDE) -> dict[str, str]:
    """Call `draw(width=...)` for a large screen or paper, and for a phone."""
    return {"wide": style.embedded(draw(width=wide)), "narrow": style.embedded(draw(width=NARROW))}


def write_page(path: Path, template: str, **content: Any) -> None:
    write_text(path, render(template, **content))


def render(template: str, *, script: str | None = None, **content: object) -> str:
    """`script` names a file among the templates, which is then all that the page may run."""
    environment = Environment(
        loader=PackageLoader("sleepnet.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    code = (
        files("sleepnet.report").joinpath("templates", script).read_text("utf-8") if script else ""
    )
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    page = environment.get_template(template).render(script=code, digest=digest, **content)
    return page.encode(errors="replace").decode()  # a file's name need not be Unicode
