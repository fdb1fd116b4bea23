"""A Sphinx extension for what the site takes from the code, so that nothing is written twice.

The pages stay plain Markdown. A link to an example, which opens its source in the repository,
leads here to its listing.
"""

import io
import re
import shutil
import textwrap
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path

from sphinx.application import Sphinx

from sleepnet.cli import main
from sleepnet.cli.usage import COMMANDS

ROOT = Path(__file__).parents[2]
_EXAMPLE_LINK = re.compile(r"\]\((?:\.\./)*(examples/\w+)\.py\)")


def _label(path: str) -> str:
    return path.replace("/", "-").replace("_", "-")


def _commands() -> Iterator[str]:
    for name in COMMANDS:
        with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
            main([name, "--help"])
        yield f"{name}\n{'-' * len(name)}\n\n::\n\n{textwrap.indent(printed.getvalue(), '   ')}"


def _listings(pattern: str, language: str) -> Iterator[str]:
    for path in sorted(ROOT.glob(pattern), key=lambda path: (len(path.parts), path)):
        name = path.relative_to(ROOT).as_posix()
        yield f".. _{_label(name.removesuffix(path.suffix))}:\n\n{name}\n{'-' * len(name)}"
        yield f".. literalinclude:: /{name}\n   :language: {language}"


def _contents(parts: dict[str, str]) -> Iterator[str]:
    for caption, pages in parts.items():
        entries = "\n".join(f"docs/{page}" for page in pages.split())
        yield f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```"


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    additions = {
        app.config.root_doc: _contents(app.config.contents),
        "docs/site/commands": _commands(),
        "docs/site/settings": _listings("conf/**/*.yaml", "yaml"),
        "docs/site/examples": _listings("examples/*.py", "python"),
    }
    text = _EXAMPLE_LINK.sub(lambda link: f"](#{_label(link[1])})", source[0])
    text = re.sub(r"^\.\. docstring:: (\S+) (.*)", _docstring, text, flags=re.M)
    source[0] = "\n\n".join([text, *additions.get(page, ()), ""])


def _docstring(line: re.Match[str]) -> str:
    """`.. docstring:: MODULE TITLE` is a section that holds a module's docstring."""
    module, title = f"sleepnet.{line[1]}", line[2]
    return f"{title}\n{'-' * len(title)}\n\n.. automodule:: {module}\n   :no-index:\n"


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_config_value("contents", {}, "env")
    app.connect("source-read", _complete)
    app.connect("build-finished", _write_index)
