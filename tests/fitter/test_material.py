"""Which material a finder takes, and how much of it a track meets."""

import pickle

import numpy as np
import pytest

from lotf_cy import Events, InputWarning, TrackFinder, load_material, simulate
from lotf_cy.fit.rings import in_rings
from lotf_cy.geometry.material import MATERIALS


@pytest.mark.parametrize("preset", ["paper", "trigger", "refined", "precise"])
def test_only_precise_assumes_the_layers_and_the_hits_overrule_that(preset):
    finder = pickle.loads(pickle.dumps(TrackFinder(preset=preset)))
    assert finder.material.name == ("layered" if preset == "precise" else "full")
    assert finder.provenance["origins"]["material"] == "assumed"
    assert finder.suited_to(simulate(1)).material.name == "full"
    assert TrackFinder(preset=preset, material="full").material.name == "full"


def test_only_precise_loses_something_where_some_joined_events_tell_the_even_fill():
    told = simulate(5, seed=1)
    joined = Events.concatenate([told, told.replace(metadata={})])
    assert not TrackFinder().reconstruct_quietly(joined, 1)[1]
    with pytest.warns(InputWarning, match="material .full and layered"):
        TrackFinder(preset="precise").reconstruct(joined)


@pytest.mark.parametrize("name", MATERIALS)
def test_a_step_meets_each_volume_at_its_radii_once(name):
    table, n_rings = load_material(name).to_array(), 32
    fours, spans, rings_per_cm = in_rings(load_material(name).volumes, n_rings)
    for ends in np.random.default_rng(3).uniform(0, 60, (300, 2)):
        first, last = np.minimum(ends * rings_per_cm, n_rings - 1).astype(int)
        listed = fours[slice(*spans[n_rings * first + last])].swapaxes(1, 2).reshape(-1, 7)
        met, expected = (
            rows[(rows[:, 0] < ends.max()) & (rows[:, 1] > ends.min()), :6].astype("f4").tolist()
            for rows in (listed, table)
        )
        assert sorted(met) == sorted(expected)
