"""Hypothesis strategies for the trigger's formats, its setups and the inputs of its kernels."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint.signals import OVERFLOW_MODES, ROUNDING_MODES, FixedPointError, Signal, Words
from fixedpoint.strategies import any_word  # which says how to get hypothesis, so it is first
from fixedpoint.trigger.constants import ROOT_BITS, SINE_BITS
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.rows import trigger_ports
from fixedpoint.trigger.signatures import REGISTERS, SEARCH_REGISTERS, TABLES
from fixedpoint.trigger.stimuli import KINDS, random_inputs
from fixedpoint.trigger.tables import Setup, make_setup

# isort: split
from hypothesis import reject
from hypothesis import strategies as st

__all__ = ["formats", "kernel_inputs", "setups"]

_SEEDS = st.integers(0, 2**32)


@st.composite
def formats(draw: st.DrawFn) -> TriggerFormats:
    """Valid formats, from very coarse to finer than the default, in every mode."""
    signals = {}
    for name, default in TriggerFormats().signals().items():
        is_angle, holds_one = name == "angle", name in ("direction", "ratio")
        integer = default.integer + (0 if is_angle else draw(st.integers(holds_one - 1, 2)))
        fewest = max({"angle": SINE_BITS + 1, "ratio": ROOT_BITS + 1}.get(name, 0), 2 - integer)
        fraction = max(default.fraction + draw(st.integers(-8, 2)), fewest)
        overflow = "AP_WRAP" if is_angle else draw(st.sampled_from(OVERFLOW_MODES))
        rounding = draw(st.sampled_from(ROUNDING_MODES))
        signals[name] = Signal(integer + fraction, integer, rounding, overflow)
    try:
        return TriggerFormats(**signals)
    except FixedPointError:
        reject()


@st.composite
def setups(draw: st.DrawFn, formats: TriggerFormats, values: Mapping[str, ArrayLike]) -> Setup:
    """Of the `values` that `make_setup` takes, held within the formats. A few are then anything."""
    rng, signals, held = np.random.default_rng(draw(_SEEDS)), formats.signals(), dict(values)
    kinds = REGISTERS | SEARCH_REGISTERS | {name: kind for name, (kind, _) in TABLES.items()}
    changed = draw(st.sets(st.sampled_from([*REGISTERS, *TABLES]), max_size=4))
    for name, kind in kinds.items():
        given = np.asarray(values[name])
        highest = signals[kind].highest * signals[kind].lsb if kind in signals else 255
        if name in changed:
            sizes = highest * rng.random(given.shape) / 2 ** rng.integers(8)
            given = np.copysign(sizes, given)
        held[name] = np.clip(given, -highest, highest)
    return make_setup(formats, held)


def kernel_inputs(
    formats: TriggerFormats, setup: Setup, kernel: str, *, per_kind: int = 8
) -> st.SearchStrategy[Words]:
    """A batch of raw inputs, a column for each field of `trigger_ports`.

    From a seed follow `per_kind` rows of each of the KINDS of `stimuli`. Hypothesis chooses, and
    shrinks, some words of the first row.
    """
    layout = trigger_ports(formats, kernel).inputs

    def batch(chosen: list[tuple[int, int]], seed: int) -> Words:
        rng = np.random.default_rng(seed)
        rows = np.vstack([random_inputs(formats, setup, kernel, k, per_kind, rng) for k in KINDS])
        for column, word in chosen:
            rows[0, column] = word
        return rows

    columns = st.integers(0, len(layout) - 1)
    words = columns.flatmap(lambda column: st.tuples(st.just(column), any_word(layout[column])))
    return st.builds(batch, st.lists(words, max_size=8), _SEEDS)
