"""The lambdas of a PandaRoot run, as docs/decays.md reports them."""

import numpy as np

from lotf_cy import TrackFinder, evaluate, read_events


def test_three_of_the_four_that_can_be_seen_are_found(data):
    digi, sim = (data / "pandaroot" / f"lambda_{kind}.root" for kind in ("digi", "sim"))
    events = read_events(digi, truth=sim)
    finder = TrackFinder(preset="precise", settings={"field": 2}, tables="v0s")
    score = evaluate(events, finder.reconstruct(events))
    decays = score.decays
    assert decays["event_id"].tolist() == [1, 3, 7, 15]
    assert np.isin([1, 3, 7], decays["event_id"][decays["found_loose"]]).all()
    assert score.as_dict(full=True)["lambda_purity_pct"] == 100
