"""Hypothesis strategies for specifications and for the raw inputs of the kernels."""

from typing import Any

import numpy as np

try:
    from hypothesis import reject
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError(
        "this needs the extra 'hypothesis'; in a clone of lotf, run: pip install \".[hypothesis]\""
    ) from error

from fixedpoint.formats import Formats
from fixedpoint.layout import Field, ports
from fixedpoint.signals import OVERFLOW_MODES, ROUNDING_MODES, FixedPointError, Signal, Words
from fixedpoint.stimuli import CAPACITY, KINDS, PHYSICAL, random_inputs

__all__ = ["formats", "kernel_inputs", "physical_rows"]


@st.composite
def formats(draw: st.DrawFn) -> Formats:
    """Valid specifications, from very coarse to finer than the default, in every mode."""
    signals: dict[str, Any] = {}
    for name, default in Formats().signals().items():
        fewest = {"table": 7, "crossing": 6}.get(name, 0)
        integer = default.integer + draw(st.integers(0 if default.integer == 2 else -4, 2))
        fraction = draw(st.integers(max(fewest, 2 - integer), max(22 - integer, fewest)))
        modes = draw(st.sampled_from(ROUNDING_MODES)), draw(st.sampled_from(OVERFLOW_MODES))
        signals[name] = Signal(integer + fraction, integer, *modes)
    try:
        return Formats(**signals, table_bits=draw(st.integers(1, 6)))
    except FixedPointError:
        reject()


def physical_rows(formats: Formats, kernel: str) -> st.SearchStrategy[tuple[int, ...]]:
    """One call's raw inputs, with values such as the detector gives."""
    return st.tuples(*(_physical_word(field, kernel) for field in ports(formats, kernel).inputs))


def kernel_inputs(formats: Formats, kernel: str, *, per_kind: int = 40) -> st.SearchStrategy[Words]:
    """A batch of raw inputs, a column for each field of `ports`.

    Hypothesis chooses, and shrinks, its first rows word by word. From a seed follow `per_kind`
    rows each of physical values, any values, limits, rounding ties and coincident points.
    """

    def batch(chosen: list[tuple[int, ...]], seed: int, count: int) -> Words:
        rng = np.random.default_rng(seed)
        return np.vstack([chosen, *(random_inputs(formats, kernel, k, count, rng) for k in KINDS)])

    anything = st.tuples(*map(any_word, ports(formats, kernel).inputs))
    rows = st.lists(anything | physical_rows(formats, kernel), min_size=1, max_size=3)
    return st.builds(batch, rows, st.integers(0, 2**32), st.just(per_kind))


def any_word(field: Field) -> st.SearchStrategy[int]:
    limits = [field.lowest, field.lowest + 1, 0, 1, field.highest - 1, field.highest]
    return st.integers(field.lowest, field.highest) | st.sampled_from(limits)


def _physical_word(field: Field, kernel: str) -> st.SearchStrategy[int]:
    if not field.signed:
        return st.integers(1, CAPACITY[kernel]) if field.signal == "count" else st.integers(0, 1)
    span = np.ldexp(PHYSICAL.get(field.name) or PHYSICAL[field.signal], field.fraction)
    return st.integers(*np.clip(span, field.lowest, field.highest).astype(int).tolist())
