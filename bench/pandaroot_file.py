"""Simulated events in a file like PandaRoot's _digi.root."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

import lotf_cy
from lotf_cy.data.columns import offsets_from_counts
from lotf_cy.data.hit_columns import NO_TIME
from lotf_cy.files.layouts.mvd import BRANCHES, MEMBERS

BASKET_EVENTS = 100  # gives the tube ids about ROOT's default basket of 32 kB


def write_digi(batches: Iterable[lotf_cy.Events], path: Path) -> None:
    """Jagged branches in small zlib baskets. The events need isochrones, deposits and MVD hits."""
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        tree = None
        for events in batches:
            branches = {"STTHit": _straw_hits(events)}
            branches |= {name: _mvd_hits(events, is_pixel) for name, is_pixel in BRANCHES.items()}
            if tree is None:
                types = {name: hits.type.content for name, hits in branches.items()}
                tree = file.mktree("pndsim", types, field_name="{}.{}".format)
            for start in range(0, len(events), BASKET_EVENTS):
                basket = slice(start, start + BASKET_EVENTS)
                tree.extend({name: hits[basket] for name, hits in branches.items()})


def _straw_hits(events: lotf_cy.Events) -> Any:
    geometry = lotf_cy.load_geometry(events.metadata["geometry"])
    rows = geometry.rows_of(events.tube_id)
    members = {
        "fTimeStamp": np.full(events.n_hits, NO_TIME),
        **{f"f{axis}": getattr(geometry, axis.lower())[rows] for axis in "XYZ"},
        "fTubeID": events.tube_id,
        "fIsochrone": events.columns["isochrone"].astype(np.float64),
        "fDepCharge": events.columns["deposit"].astype(np.float64),
    }
    return ak.unflatten(ak.zip(members), np.diff(events.offsets))


def _mvd_hits(events: lotf_cy.Events, is_pixel: int) -> Any:
    assert events.mvd is not None
    chosen = events.mvd["is_pixel"] == is_pixel
    members = {
        own: events.mvd[name][chosen].astype(np.int32 if name == "sensor_id" else np.float64)
        for name, own in MEMBERS.items()
        if name in events.mvd
    }
    return ak.unflatten(ak.zip(members), np.diff(offsets_from_counts(chosen)[events.mvd.offsets]))
