"""Sphinx's settings for `make docs`. The pages are the repository's own Markdown, where it lies."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent))

project = "SleepNet"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "from_code",
]
root_doc = "README"
include_patterns = ["*.md", "docs/**"]
include_patterns += [f"exports/{name}/README.md" for name in ("heartbeat", "oximetry", "wearable")]
exclude_patterns = [".*", "data", "runs", "site", "tutorial"]  # these can be slow to walk through

myst_heading_anchors = 3
default_role = "code"
highlight_language = "text"
autodoc_typehints = "none"  # the docstrings give the types in words, with their units
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_copy_source = False
html_show_copyright = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]

contents = {
    "Start": "tutorial glossary",
    "Guides": "guides/dataset guides/device guides/open-data guides/few-nights guides/network "
    "guides/trainer guides/cluster guides/app guides/board",
    "Reference": (
        "formats data declaring labels training sweeps evaluation predict signal-quality "
        "deployment phone files api site/reference site/commands site/settings site/readers "
        "site/examples"
    ),
    "Explanation": "models post-processing baselines site/methods results performance",
    "Ready-made models": " ".join(
        f"../exports/{name}/README" for name in ("oximetry", "heartbeat", "wearable")
    ),
    "Development": "../CHANGELOG ../CONTRIBUTING architecture",
}
