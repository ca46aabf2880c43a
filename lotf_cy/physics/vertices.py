"""The vertex of each interaction, from the tracks whose MVD hits agree on one."""

import numpy as np

from lotf_cy.data.columns import Columns, owners, run_offsets
from lotf_cy.data.parameters import COVARIANCE, PERIGEE
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.physics.detector import vacuum_of
from lotf_cy.physics.extrapolation import perigee_states
from lotf_cy.physics.vertex_groups import fit_groups
from lotf_cy.physics.vertexing import place_columns
from lotf_cy.settings import Settings

MOST_CHI2 = 12.0  # of a track against the vertex of the others
REACH = 3.0  # cm from the axis; no material is allowed for between there and a perigee
NEAR_TARGET = 1.0  # cm; two tracks that meet beyond it are a decay,
SIGMAS = 4.0  # if they do so by this many standard deviations


def table_of(tracks: Tracks) -> Columns:
    """The worst track goes, again and again.

    If that leaves a decay, the search begins anew without its two tracks.
    """
    if not tracks.parameters.keys() >= {*PERIGEE, *COVARIANCE, "x0", "y0", "n_mvd"}:
        raise InputError("a vertex needs the parameters of the preset 'precise'")
    settings, event = tracks.metadata.get("settings", {}), owners(tracks.event_offsets)
    size, length = (settings.get(n, getattr(Settings, n)) for n in ("origin_size", "origin_length"))
    region = np.diag([size, size, length]) ** 2
    near = (abs(tracks.d0) < REACH) & (tracks.n_mvd > 0)
    rows = np.flatnonzero(np.isfinite(tracks.covariance()).all(axis=(1, 2)) & near)
    group = tracks.parameters.get("t0_group", np.zeros(len(event), np.int32))
    rows = rows[np.lexsort((group[rows], event[rows]))]
    model, starts = vacuum_of(tracks), perigee_states(tracks)[rows, None].repeat(2, axis=1)
    interaction = owners(run_offsets(event[rows], group[rows]))
    kept, results, is_daughter = np.arange(len(rows)), [], np.zeros(len(rows), bool)
    while True:
        offsets = run_offsets(event[rows[kept]], group[rows[kept]])
        sizes = np.diff(offsets)
        fitted, members = fit_groups(model, starts[kept], np.ones(len(kept)), offsets, True)
        vertex, spread, chi2 = fitted["place"], fitted["covariance"], fitted["chi2"]
        against_others = np.nan_to_num(members["against_others"], nan=np.inf)
        owner = owners(offsets)
        worst = np.lexsort((-against_others, owner))[offsets[:-1]]
        agree = against_others[worst] < MOST_CHI2
        reach = NEAR_TARGET + SIGMAS * np.sqrt(np.diagonal(spread + region, axis1=1, axis2=2))
        is_decay = agree & (sizes == 2) & (abs(vertex) > reach).any(axis=1)
        done = agree & (sizes > 1) & ~is_decay
        first = rows[kept[offsets[:-1]]]
        results.append([part[done] for part in (first, sizes, chi2, vertex, spread)])
        goes_on = (~agree & (sizes > 2))[owner]
        goes_on[worst] = False
        is_daughter[kept[is_decay[owner]]] = True
        anew = np.isin(interaction, interaction[kept[is_decay[owner]]]) & ~is_daughter
        if not len(kept := np.union1d(kept[goes_on], np.flatnonzero(anew))):
            break
    first, sizes, chi2, vertex, spread = map(np.concatenate, zip(*results, strict=True))
    order = np.lexsort((group[first], event[first]))
    miss = np.einsum("ni,nij,nj->n", vertex, np.linalg.inv(spread + region), vertex)
    figures = place_columns(vertex[order], spread[order]) | {"chi2": chi2[order]}
    figures |= {"ndf": 2 * sizes[order] - 3, "origin_chi2": miss[order]}
    return tracks.with_ids_of(
        first[order], [], {"t0_group": group[first[order]], "n_tracks": sizes[order], **figures}
    )
