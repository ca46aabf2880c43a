"""A pytest plugin: a property's failing example is written to tests/stored, and tried ever after.

A file has the test's id in its first line, and then the drawn arguments as a Python expression.
"""

import hashlib
import os
import sys
from functools import wraps
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, is_hypothesis_test
from hypothesis import strategies as st
from hypothesis.errors import UnsatisfiedAssumption

from fixedpoint import Formats, Signal
from lotf_cy import Events, Tracks
from lotf_cy.testing.helices import CleanTrack
from lotf_cy.testing.recipes import Recipe, Shower, Spoil
from tests.finder.strategies import Case

FOLDER = Path(os.environ.get("LOTF_STORED_CASES", Path(__file__).parent / "stored"))


class Draws:
    """Stands in for `st.data()`: it notes what `data` draws, or hands out what was noted."""

    def __init__(self, values=(), data=None):
        self.values, self._data, self._next = list(values), data, 0

    def draw(self, strategy, label=None):
        if self._data is not None:
            self.values.append(self._data.draw(strategy, label))
        self._next += 1
        return self.values[self._next - 1]


KINDS = (Case, CleanTrack, Draws, Events, Formats, Recipe, Shower, Signal, Spoil, Tracks)
NAMES = {**vars(np), "np": np, **{kind.__name__: kind for kind in KINDS}}


def spelled(value):
    if isinstance(value, Draws):
        return f"Draws([{', '.join(map(spelled, value.values))}])"
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        if isinstance(value, Events | Tracks):
            return f"{type(value).__name__}(**{vars(value)!r})"
        if isinstance(value, np.ndarray):
            return f"array({value.tolist()!r}, {str(value.dtype)!r})"
        return repr(value)


def stored():
    """The id of the test and the text of the arguments, for each file."""
    texts = (path.read_text().split("\n", 1) for path in sorted(FOLDER.glob("*.txt")))
    return [(first.removeprefix("# "), rest) for first, rest in texts]


def store(test_id, arguments):
    lines = "".join(f"    {name!r}: {spelled(value)},\n" for name, value in arguments.items())
    text = f"# {test_id}\n{{\n{lines}}}\n"
    try:
        eval(text, dict(NAMES))
    except (SyntaxError, NameError, TypeError) as error:
        return f"This example cannot be stored ({error}); teach tests/stored_cases.py its types."
    name = test_id.partition("::")[2].partition("[")[0]
    path = FOLDER / f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:8]}.txt"
    FOLDER.mkdir(exist_ok=True)
    path.write_text(text)
    return f"The example is now {path}; commit it with the mend.\n{text[:20_000]}"


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_call(item):
    test = getattr(item, "obj", None)
    if not is_hypothesis_test(test):
        return (yield)
    inner, examples, failing = test.hypothesis.inner_test, [], {}

    @wraps(inner)
    def noting(**arguments):
        for name, value in arguments.items():
            if isinstance(value, st.DataObject):
                arguments[name] = Draws(data=value)
        try:
            inner(**arguments)
        except UnsatisfiedAssumption:
            raise
        except (Exception, pytest.fail.Exception):  # the last to fail is the smallest
            failing.update({n: v for n, v in arguments.items() if n not in item.funcargs})
            raise

    with pytest.MonkeyPatch.context() as patch:
        examples += getattr(test, "hypothesis_explicit_examples", [])
        patch.setattr(test, "hypothesis_explicit_examples", examples, raising=False)
        patch.setattr(test.hypothesis, "inner_test", noting)
        for test_id, text in stored():
            if test_id == item.nodeid:
                example(**eval(text, dict(NAMES)))(test)
        try:
            return (yield)
        except BaseException as error:
            if failing:
                error.add_note(store(item.nodeid, failing))
            raise
