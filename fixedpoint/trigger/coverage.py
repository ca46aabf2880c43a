"""The trigger's inputs that owe nothing to events, and how many small faults they would show."""

from collections.abc import Mapping

import numpy as np

from fixedpoint.coverage import CAST, REGISTER, SIGNAL, Coverage
from fixedpoint.signals import Words
from fixedpoint.trigger.digest import setup_digest
from fixedpoint.trigger.directed import FaultSearch
from fixedpoint.trigger.faults import planted, trigger_faults
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.signatures import KERNELS
from fixedpoint.trigger.stimuli import corner_cases
from fixedpoint.trigger.tables import Setup

CHUNK = 64  # rows; most faults show in the first

_known: dict[tuple[TriggerFormats, str], tuple[dict[str, Words], Coverage]] = {}


def trigger_coverage(
    formats: TriggerFormats, setup: Setup, inputs: Mapping[str, Words]
) -> Coverage:
    """Plants each fault in turn, and looks for an output that differs. `inputs` is by kernel."""
    result = Coverage.empty(SIGNAL, CAST, REGISTER)
    right = planted(formats, setup)
    for kernel, rows in inputs.items():
        chunks = [(c, right.run(kernel, c)) for c in np.split(rows, range(CHUNK, len(rows), CHUNK))]
        for fault in trigger_faults(formats, setup, kernel):
            result.planted[fault.kind] += 1
            wrong = planted(formats, setup, fault)
            if all(np.array_equal(wrong.run(kernel, chunk), words) for chunk, words in chunks):
                result.missed[fault.kind].append(str(fault))
    return result


def trigger_corners(formats: TriggerFormats, setup: Setup) -> tuple[dict[str, Words], Coverage]:
    """By kernel the directed inputs and then the corner cases, and what they alone catch."""
    if (key := (formats, setup_digest(setup))) not in _known:
        rows = {}
        for kernel in KERNELS:
            corners = corner_cases(formats, setup, kernel)
            rows[kernel] = np.vstack([FaultSearch(formats, setup, kernel).run(corners), corners])
        _known[key] = rows, trigger_coverage(formats, setup, rows)
    return _known[key]
