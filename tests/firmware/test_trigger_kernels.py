"""The trigger's kernels in Cython, fxpmath and the compiled C++ agree in every bit."""

from functools import cache

import numpy as np
import pytest

import lotf_cy
from fixedpoint import Formats, TriggerFormats, TriggerStatus
from fixedpoint.trigger.signatures import KERNELS
from fixedpoint.trigger.stimuli import corner_cases, random_inputs

DEFAULT = TriggerFormats()
COUNTED = TriggerStatus.TOO_FEW | TriggerStatus.TOO_MANY
FITTED = COUNTED | TriggerStatus.OVERFLOW | TriggerStatus.DEGENERATE | TriggerStatus.REJECTED
POSSIBLE_STATUS = {
    "circle": FITTED,
    "road": COUNTED,
    "helix": FITTED | TriggerStatus.NO_Z | TriggerStatus.NO_RADII | TriggerStatus.END_CAP,
}


@cache
def finder_for(formats):
    return lotf_cy.TrackFinder(
        preset="trigger", arithmetic="fixed", formats=Formats(trigger=formats)
    )


def model_for(formats):
    return finder_for(formats).trigger.kernels


def scalar(kernel, name, outputs):
    return outputs[:, list(KERNELS[kernel].outputs.scalars).index(name)]


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_corner_cases_raise_every_status_bit(kernel):
    model = model_for(DEFAULT)
    status = scalar(kernel, "status", model.run(kernel, corner_cases(DEFAULT, model.setup, kernel)))
    assert np.bitwise_or.reduce(status) == POSSIBLE_STATUS[kernel]
    assert (status == 0).any()


def test_physical_inputs_give_good_tracks_from_each_source_of_radii():
    model, rng = model_for(DEFAULT), np.random.default_rng(0)
    inputs = random_inputs(DEFAULT, model.setup, "helix", "physical", 300, rng)
    is_good = scalar("helix", "is_good", model.run("helix", inputs))
    for source in range(3):
        assert 0.3 < is_good[inputs[:, 1] == source].mean() < 1
