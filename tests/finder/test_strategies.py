"""The properties would hold vacuously if the strategies never made what matters."""

from collections import defaultdict
from contextlib import suppress

import numpy as np
from hypothesis import Phase, find, settings
from hypothesis.errors import NoSuchExample

from tests.finder.strategies import NO_WARNINGS, cases

pytestmark = NO_WARNINGS


def features(case):
    finder, events = case.build("paper")
    tracks = finder.reconstruct(events)
    fired = len(np.unique(events.tube_id))
    untimed = np.isnan(events.time).sum() if case.timed else 0
    return {
        "no hit": fired == 0,
        "every tube": fired == len(case.geometry) >= 100,
        "repeats": events.n_hits > fired,
        "a tiny geometry": fired == len(case.geometry) == 1,
        "odd settings": len(case.settings) > 2,
        "some times absent": 0 < untimed < events.n_hits,
        "huge isochrones": (events.isochrone > 1e30).any(),
        "long tracks with z": (
            fired < 300 and (tracks.n_hits > 20).sum() >= 3 and np.isfinite(tracks.z).mean() > 0.8
        ),
    }


def test_the_strategies_reach_what_matters():
    seen = defaultdict(bool)

    def completes(case):
        for name, is_there in features(case).items():
            seen[name] |= is_there
        return all(seen.values())

    with suppress(NoSuchExample):
        search = settings(max_examples=2000, derandomize=True, phases=[Phase.generate])
        find(cases(max_events=1), completes, settings=search)
    assert seen and [name for name, is_there in seen.items() if not is_there] == []
