"""Self-contained HTML pages, in which users' text stays text."""

from collections.abc import Callable
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from sleepnet.files import write_text
from sleepnet.report import style

# In inches. A phone gets a drawing of its own, since a wide one would shrink its text past reading.
WIDE, NARROW = 9.0, 4.0


def picture(draw: Callable[..., Figure], *, wide: float = WIDE) -> dict[str, str]:
    """Call `draw(width=...)` for a large screen or paper, and for a phone."""
    return {"wide": style.embedded(draw(width=wide)), "narrow": style.embedded(draw(width=NARROW))}


def write_page(path: Path, template: str, **content: object) -> None:
    environment = Environment(
        loader=PackageLoader("sleepnet.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template).render(**content)
    write_text(path, page.encode(errors="replace").decode())  # a file's name need not be Unicode
