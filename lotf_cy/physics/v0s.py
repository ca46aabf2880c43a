"""Decays of neutral particles into two tracks: K0S, lambda and anti-lambda."""

from itertools import pairwise

import numpy as np

from lotf_cy.data.blocks import join_rows
from lotf_cy.data.columns import Column, Columns, owners, picked
from lotf_cy.data.parameters import StatePlace
from lotf_cy.data.species import MASSES
from lotf_cy.data.tables import V0S
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.physics.detector import model_of, settings_of
from lotf_cy.physics.extrapolation import states_at
from lotf_cy.physics.v0_score import MOTHERS, REVERSED, SIGNS, STRAWS_ALONE, WITH_MVD, scores_of
from lotf_cy.physics.v0_search import find_candidates

SAME_TIME = 20.0  # ns between the t0 of two daughters, which take longer than light to get there
FROM_TARGET = 6.0  # an origin_chi2,
SURE_PT = 0.15  # which tells the direction of flight from this pT on,
SURE_MVD_HITS = 3  # and with so many MVD hits tells that those are its own
NO_PROTON = 0.001  # a probability; with less, a track is not tried as one
BLOCK_TRACKS = 1 << 12


def table_of(tracks: Tracks, pointing: bool | None = None) -> Columns:
    tracks.require("v0s")
    if not len(tracks):
        return tracks.with_ids_of([], [], V0S.no_rows())
    pointing = settings_of(tracks).v0_pointing if pointing is None else pointing
    return _rows(tracks, candidates_of(tracks, pointing), pointing)


def candidates_of(tracks: Tracks, pointing: bool) -> Columns:
    """Every fit of two tracks that passes the cuts, with the tracks' positions."""
    if settings_of(tracks).field == 0:
        raise InputError("without a field there are no momenta, and so no v0s")
    order, stops = _partners(tracks)
    model, starts = model_of(tracks), _ways(tracks, order)
    origin_chi2 = np.nan_to_num(tracks.origin_chi2[order], nan=1e6)
    heaviest = np.where(tracks.pid_proton[order] < NO_PROTON, MASSES["kaon"], np.inf).astype("f4")
    mothers = np.array(
        [
            (it.mass, it.window, *map(MASSES.get, it.daughters), it.least_origin_chi2, it.needs_z)
            for it in MOTHERS
        ]
    )
    cuts = np.searchsorted(tracks.event_offsets, np.arange(0, len(tracks), BLOCK_TRACKS))
    tables = []
    for first, stop in pairwise(np.unique([*tracks.event_offsets[cuts], len(tracks)])):
        at = slice(first, stop)
        block = starts[at], origin_chi2[at], heaviest[at], stops[at] - first
        found = find_candidates(model, *block, mothers, pointing)
        ends = {f"track_{s}": order[first + found[f"track_{s}"].astype(int)] for s in SIGNS}
        tables.append(found | ends | {"mother": found["mother"].astype(int)})
    return join_rows(tables)


def _ways(tracks: Tracks, order: Column) -> Column:
    """For each track in that order, its state for each way to take it, or NaN."""
    starts = states_at(tracks, StatePlace.FIRST_HIT, StatePlace.FIRST_STRAW, StatePlace.LAST_HIT)
    has_mvd, from_target = tracks.n_mvd > 0, tracks.origin_chi2 < FROM_TARGET
    starts[~has_mvd, STRAWS_ALONE] = starts[~has_mvd, WITH_MVD]
    starts[~has_mvd, WITH_MVD] = np.nan
    starts[from_target & (tracks.n_mvd >= SURE_MVD_HITS), STRAWS_ALONE] = np.nan
    starts[has_mvd | from_target & (tracks.pt > SURE_PT), REVERSED] = np.nan
    return starts[order]


def _partners(tracks: Tracks) -> tuple[Column, Column]:
    """The tracks in order of event and t0, and where the possible partners after each end.

    Those without a t0 come first, and may pair with any.
    """
    event = owners(tracks.event_offsets)
    t0 = np.nan_to_num(tracks.t0, nan=-np.inf)
    order = np.lexsort((t0, event))
    times = event + 1j * np.nan_to_num(t0[order])  # these sort by their real part first
    stops = np.searchsorted(times, times + 1j * SAME_TIME, "right")
    return order, np.where(np.isinf(t0[order]), tracks.event_offsets[1:][event], stops)


def _rows(tracks: Tracks, candidates: Columns, pointing: bool) -> Columns:
    found = candidates | scores_of(tracks, candidates, pointing)
    found = picked(found, np.flatnonzero(found["is_loose"]))
    found = picked(found, best_of(found, len(tracks)))
    plus, minus = found["track_plus"], found["track_minus"]
    found |= {f"p{axis}": found[f"p{axis}_plus"] + found[f"p{axis}_minus"] for axis in "xyz"}
    found |= {
        "track_id_plus": tracks.track_id[plus],
        "track_id_minus": tracks.track_id[minus],
        "pdg": np.array([mother.pdg for mother in MOTHERS])[found["mother"]],
        "chi2": found["vertex_chi2"] + found["pointing_chi2"],
        "ndf": np.full(len(plus), 3 if pointing else 1),
    }
    return tracks.with_ids_of(plus, [], V0S.typed(found))


def best_of(found: Columns, n_tracks: int) -> Column:
    """Its rows in order of track, after each track has gone to its best candidate of each kind."""
    kinds = np.unique([mother.kind for mother in MOTHERS], return_inverse=True)[1]
    left = np.argsort(-found["score"], kind="stable")
    ends = np.array([found[f"track_{s}"] for s in SIGNS]) + n_tracks * kinds[found["mother"]]
    chosen = [left[:0]]
    while len(left):
        _, first, track = np.unique(ends[:, left].T, return_index=True, return_inverse=True)
        is_best = (first[track].reshape(-1, 2) // 2 == np.arange(len(left))[:, None]).all(axis=1)
        chosen.append(left[is_best])
        left = left[~np.isin(ends[:, left], ends[:, chosen[-1]]).any(axis=0)]
    rows = np.concatenate(chosen)
    return rows[np.lexsort((found["mother"][rows], found["track_plus"][rows]))]
