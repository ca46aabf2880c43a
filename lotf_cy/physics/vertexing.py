"""One vertex for each group of tracks that a user has chosen."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column, Columns, as_column, offsets_from_counts, owners
from lotf_cy.data.parameters import StatePlace
from lotf_cy.data.species import MASSES
from lotf_cy.data.tracks import Tracks, VertexFit
from lotf_cy.errors import InputError
from lotf_cy.physics.detector import model_of
from lotf_cy.physics.extrapolation import states_at
from lotf_cy.physics.vertex_groups import fit_groups

AXES = "xyz"


def fit_vertices(tracks: Tracks, groups: Any = None, masses: Any = None) -> VertexFit:
    """As `Tracks.fit_vertices`."""
    members, offsets = _members(tracks, [range(len(tracks))] if groups is None else groups)
    tracks.require("states")
    if not tracks.parameters.keys() >= {"mass", "phi"}:
        raise InputError("a vertex needs the parameters of the preset 'precise'")
    vertex = owners(offsets)
    mass = _masses(masses, offsets) if masses is not None else tracks.mass[members].astype(float)
    starts = states_at(tracks, StatePlace.FIRST_HIT, StatePlace.FIRST_STRAW)[members]
    starts[np.isnan(tracks.phi[members])] = np.nan  # it may have flown the other way
    fitted, own = fit_groups(model_of(tracks), starts, mass, offsets, False)

    def summed(values: Column) -> Column:
        return np.add.reduceat(values, offsets[:-1]) if len(values) else values

    energy = np.hypot(mass, np.linalg.norm(own["momentum"], axis=1))
    total, momentum = summed(energy), summed(own["momentum"])
    mother = np.sqrt(total**2 - (momentum**2).sum(axis=1))
    by_momentum = (total[vertex] / energy)[:, None] * own["momentum"] - momentum[vertex]
    by_vertex = summed(np.einsum("ni,nij->nj", by_momentum, own["by_vertex"]))
    variance = _form(by_vertex, fitted["covariance"]) + summed(
        _form(by_momentum, own["covariance"])
    )
    spread = (
        own["covariance"] + own["by_vertex"] @ fitted["covariance"][vertex] @ own["by_vertex"].mT
    )
    vertices = {
        "n_tracks": np.diff(offsets),
        **place_columns(fitted["place"], fitted["covariance"]),
    }
    vertices |= {"chi2": fitted["chi2"], "ndf": 2 * np.diff(offsets) - 3}
    vertices |= {f"p{axis}": momentum[:, i] for i, axis in enumerate(AXES)}
    vertices |= {"mass": mother, "mass_error": np.sqrt(variance) / mother}
    rows = {"vertex": vertex, "chi2": own["chi2"]}
    rows |= {f"p{axis}": own["momentum"][:, i] for i, axis in enumerate(AXES)}
    rows |= {f"p{axis}_error": np.sqrt(spread[:, i, i]) for i, axis in enumerate(AXES)}
    return VertexFit(
        tracks.with_ids_of(members[offsets[:-1]], [], vertices),
        tracks.with_ids_of(members, ["track_id"], rows),
    )


def place_columns(place: Column, covariance: Column) -> Columns:
    return {
        **{axis: place[:, i] for i, axis in enumerate(AXES)},
        **{f"{axis}_error": np.sqrt(covariance[:, i, i]) for i, axis in enumerate(AXES)},
        **{f"cov_{AXES[i]}_{AXES[j]}": covariance[:, i, j] for i, j in ((0, 1), (0, 2), (1, 2))},
    }


def _form(vector: Column, matrix: Column) -> Column:
    return np.asarray(np.einsum("ni,nij,nj->n", vector, matrix, vector))


def _members(tracks: Tracks, groups: Any) -> tuple[Column, Column]:
    try:
        is_regular = isinstance(groups, np.ndarray) and groups.ndim == 2
        sizes = [groups.shape[1]] * len(groups) if is_regular else [len(it) for it in groups]
        flat = groups.ravel() if is_regular else [track for group in groups for track in group]
    except TypeError:
        raise InputError("groups must be lists of the positions of tracks, as [[0, 1]]") from None
    members, offsets = as_column("groups", flat, np.int64), offsets_from_counts(sizes)
    group = owners(offsets)
    if (absent := (members < 0) | (members >= len(tracks))).any():
        at = absent.argmax()
        raise InputError(
            f"group {group[at]}: there is no track {members[at]} among {len(tracks):,}"
        )
    event = owners(tracks.event_offsets)[members]
    order = np.lexsort((members, group))
    faults = {
        "a vertex needs two tracks or more": np.flatnonzero(np.diff(offsets) < 2),
        "its tracks are of several events": group[event != event[offsets[group]]],
        "it has a track twice": group[1:][(np.diff(group) == 0) & (np.diff(members[order]) == 0)],
    }
    for fault, at in faults.items():
        if len(at):
            raise InputError(f"group {at[0]}: {fault}")
    return members, offsets


def _masses(masses: Any, offsets: Column) -> Column:
    """Of each member, from those of the places in a group."""
    given = masses if isinstance(masses, Iterable) and not isinstance(masses, str) else [masses]
    try:
        values = np.array([MASSES.get(mass, mass) for mass in given], float)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"a mass is a number over 0, in GeV/c², or one of {', '.join(MASSES)}")
    if len(values) != 1 and (np.diff(offsets) != len(values)).any():
        raise InputError(f"with {len(values)} masses, each group must have that many tracks")
    return np.resize(values, offsets[-1])
