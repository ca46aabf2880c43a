"""The examples of the README and the manual run, each in an empty folder, and its links hold."""

import re
import shutil
import warnings
from functools import partial
from pathlib import Path

import dask.distributed
import matplotlib.pyplot as plt
import pytest
from awkward import behavior
from matplotlib.image import imread

from lotf_cy import GeometryWarning, InputWarning
from tests.firmware.conftest import quick_builds  # noqa: F401 (so the RTL is built only once)
from tests.project.snippets import (
    PAGES,
    TUTORIAL,
    Snippet,
    commands_of,
    run_python,
    run_shell,
    snippets_of,
)

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")

SNIPPETS = [snippet for page in PAGES for snippet in snippets_of(page)]
PYTHON = [snippet for snippet in SNIPPETS if snippet.language == "python"]
LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")
MOST_EVENTS = 100


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """The examples share this process, so what they register or open is undone."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("vector._awkward_registered", False)
    plt.switch_backend("agg")
    before = dict(behavior)
    yield
    plt.close("all")
    behavior.clear()
    behavior.update(before)


@pytest.fixture(autouse=True)
def only_a_loopback_cluster(tmp_path, monkeypatch):
    """In place of any that an example asks for. By default one listens on every interface."""
    small = partial(
        dask.distributed.LocalCluster,
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    for module in ("distributed", "dask.distributed"):
        monkeypatch.setattr(f"{module}.LocalCluster", lambda *_, **__: small())


def test_the_tutorial_draws_the_pictures_that_it_shows():
    run_python(*(snippet for snippet in PYTHON if snippet.page == TUTORIAL))
    shown = re.findall(r"\(images/(.*?)\)", TUTORIAL.read_text("utf-8"))
    assert len(shown) == 3 and all(imread(name).std() > 0.05 for name in shown)


@pytest.mark.parametrize("snippet", [it for it in PYTHON if it.page != TUTORIAL], ids=str)
def test_python(snippet, capsys):
    if "RtlSimulation" in snippet.text and not shutil.which("verilator"):
        pytest.skip("verilator is missing")
    if "hypothesis" in snippet.text:
        warnings.simplefilter("ignore", GeometryWarning)  # its hits are random
        warnings.simplefilter("ignore", InputWarning)
    run_python(snippet)
    if "with the peak at" in snippet.text:
        assert capsys.readouterr().out.endswith("peak at 0.50 GeV\n")  # the kaon's mass


@pytest.mark.parametrize("snippet", [it for it in SNIPPETS if commands_of(it)], ids=str)
def test_commands(snippet):
    run_shell(snippet, MOST_EVENTS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in LINK.findall(page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
            assert anchor in anchors, f"{name}#{anchor}"


def test_every_kind_of_block_is_seen():
    page = Path("page.md")
    page.write_text(
        "# A\n\n    lotf demo  # a note\n\n```python\nif 1:\n\n    lotf = 1\n```\n\n"
        "```sh\nmake\nlotf settings \\\n  --field 1 > mine.toml\n```\n"
    )
    assert [(it.line, it.language, commands_of(it)) for it in snippets_of(page)] == [
        (3, "sh", [["demo"]]),
        (6, "python", []),
        (12, "sh", [["settings", "--field", "1"]]),
    ]


@pytest.mark.parametrize(
    ("run", "text", "failure"),
    [
        (run_python, "def test_it():\n    1 / 0", ZeroDivisionError),
        (run_python, "address = 'tcp://127.0.0.1:1'", AssertionError),
        (run_shell, "lotf reconstruct hits.csv -o tracks.csv --fast", SystemExit),
        (run_shell, "lotf geometry -o a.csv\nlotf reconstruct b.csv -o c.csv", AssertionError),
    ],
)
def test_a_broken_example_fails(run, text, failure):
    with pytest.raises(failure):
        run(Snippet(Path("page.md"), 1, "sh", text))
