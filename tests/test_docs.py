"""The manual: its commands and snippets run as written, and its links lead somewhere."""

import json
import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from sleepnet.cli import main
from sleepnet.cli.usage import COMMANDS
from tests import manual
from tests.manual import PAGES, README, ROOT, TUTORIAL, snippets

SNIPPETS = [snippet for page in PAGES for snippet in snippets(page)]
LATER_PAGES = [page for page in PAGES if page not in (README, TUTORIAL) and any(snippets(page))]


def name_of(page):
    return str(page.relative_to(ROOT))


def follow(page, folder):
    """What the machine lacked for the rest of the page, if anything."""
    with chdir(folder), pytest.MonkeyPatch.context() as patch, TemporaryDirectory() as cache:
        patch.setenv("SLEEPNET_CACHE", cache)  # a new reader's is empty
        try:
            list(manual.follow(page))
        except manual.Lacking as lack:
            return str(lack)


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    clone = manual.as_installed_clone(tmp_path_factory.mktemp("clone"))
    return clone / "tutorial", follow(TUTORIAL, clone)


def test_the_tutorial_runs_and_shows_what_it_says(tutorial):
    folder, lack = tutorial
    worth = json.loads((folder / "worth/sensors.json").read_text())["sensors"]
    assert max(worth, key=lambda name: worth[name]["weight"]) == "airflow"
    assert max(worth, key=lambda name: worth[name]["loss"]["kappa"]) == "airflow"
    low, high = json.loads((folder / "scored/night/summary.json").read_text())["index_interval"]
    assert low < 22 < high
    for name in re.findall(r"`([\w/.-]+/[\w.-]+\.(?:png|html))`", TUTORIAL.read_text()):
        assert (folder / name).exists()
    if lack:
        pytest.skip(lack)


@pytest.mark.parametrize("page", LATER_PAGES, ids=name_of)
def test_a_page_runs_in_the_tutorials_folder(page, tutorial):
    assert not follow(page, tutorial[0])


def test_the_readme_runs(tmp_path):
    nights = ["--out", str(tmp_path / "nights"), "--hours=1", "--sensors", "spo2", "pulse"]
    assert main(["simulate", *nights]) == 0
    assert not follow(README, manual.as_installed_clone(tmp_path))
    assert {path.parent.name for path in tmp_path.glob("exports/*/step.onnx")} == {"demo", "mine"}


@pytest.mark.parametrize(
    ("start", "reason"), manual.CANNOT_RUN.items(), ids=list(manual.CANNOT_RUN)
)
def test_what_cannot_run_here_is_listed(start, reason):
    assert sum(snippet.text.startswith(start) for snippet in SNIPPETS) == 1
    pytest.skip(f"`{start}` is not run: {reason}")


def test_no_block_escapes_the_tests():
    for page in PAGES:
        text = page.read_text()
        assert text.count("```") == 2 * len(manual._BLOCK.findall(text)), page


@pytest.mark.parametrize(
    "text", ["```sh\nfalse\n```", "```sh\nsleepnet inspect x\n```", "```c\n\n```"]
)
def test_a_block_that_fails_or_is_not_run_fails_its_page(text, tmp_path):
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError):
        follow(tmp_path / "page.md", tmp_path)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_gives_an_example_that_the_manual_runs(name, capsys):
    try:
        assert main([name, "--help"]) == 0
    except SystemExit as end:
        assert end.code == 0
    [example] = re.findall(r"^example:\n  (.*)", capsys.readouterr().out, re.M)
    assert example.startswith(f"sleepnet {name} ")
    assert example in [snippet.text for snippet in SNIPPETS]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere_in_the_repository(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = Path(page.parent, target) if target else page
        assert path.exists(), target
        assert not path.resolve().is_relative_to(ROOT / "sleepnet"), f"explain {target} in place"
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else []
        slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
        assert not anchor or anchor in slugs, f"{target}#{anchor}"
