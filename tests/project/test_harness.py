"""The harness itself: failing examples are kept, nothing skips in CI, and the faults still fit."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests import stored_cases
from tests.faults.catalogue import FAULTS

ROOT = Path(__file__).parents[2]
PROPERTY = """
import os
from hypothesis import given, strategies as st
from lotf_cy import testing

@given(recipe=testing.recipes(), data=st.data())
def test_it(tmp_path, recipe, data):
    assert recipe.arcs + data.draw(st.integers(0, 3)) < 7
"""


def run_pytest(folder, text, *arguments, **variables):
    (folder / "test_mine.py").write_text(text)
    command = [sys.executable, "-m", "pytest", "-p", "tests.conftest", "test_mine.py", *arguments]
    variables |= {"LOTF_STORED_CASES": str(folder / "stored"), "PYTHONPATH": str(ROOT)}
    return subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )


def test_a_failing_example_is_stored_and_tried_again(tmp_path):
    assert "commit it with the mend" in run_pytest(tmp_path, PROPERTY).stdout
    (stored,) = (tmp_path / "stored").iterdir()
    assert "Recipe(seed=0, arcs=" in stored.read_text() and "Draws([" in stored.read_text()
    never_drawn = PROPERTY.replace("testing.recipes()", "st.just(testing.Recipe())")
    assert run_pytest(tmp_path, never_drawn).returncode == 1
    stored.unlink()
    assert run_pytest(tmp_path, never_drawn).returncode == 0


def test_each_stored_case_has_its_test():
    for test_id, _ in stored_cases.stored():
        path, name = test_id.partition("[")[0].split("::")
        assert f"def {name}(" in (ROOT / path).read_text(), test_id


@pytest.mark.parametrize(("ci", "status"), [("true", 1), ("", 0)])
def test_a_skip_fails_in_ci(tmp_path, ci, status):
    skipping = "import pytest\ndef test_it():\n    pytest.skip('no tool')"
    assert run_pytest(tmp_path, skipping, CI=ci).returncode == status


def test_each_planted_fault_has_one_place_in_the_source():
    assert len({fault.name for fault in FAULTS}) == len(FAULTS) >= 30
    assert [f.name for f in FAULTS if (ROOT / f.path).read_text().count(f.right) != 1] == []
