"""The vertex of each interaction, from the tracks whose MVD hits agree on one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column, Columns, owners, run_offsets
from lotf_cy.data.provenance import UNKNOWN
from lotf_cy.settings import Settings

MOST_CHI2 = 12.0  # of a track against the vertex of the others
REACH = 3.0  # cm from the axis; tracks are taken as straight between there and their perigees
ANYWHERE = 100.0  # cm; it keeps the fit defined along two tracks that lie back to back
NEAR_TARGET = 1.0  # cm; two tracks that meet beyond it are a decay,
SIGMAS = 4.0  # if they do so by this many standard deviations
AXES = "xyz"


def fit_vertices(
    tracks: Columns, event: Column, covariance: Column, settings: Mapping[str, Any] = UNKNOWN
) -> Columns:
    """From a `parameter_table`, with each track's event. The worst track goes, again and again.

    If that leaves a decay, the search begins anew without its two tracks.
    """
    size, length = (settings.get(n, getattr(Settings, n)) for n in ("origin_size", "origin_length"))
    region = np.diag([size, size, length]) ** 2
    near = abs(tracks["d0"]) < REACH
    rows = np.flatnonzero(np.isfinite(covariance).all(axis=(1, 2)) & near & (tracks["n_mvd"] > 0))
    group = tracks.get("t0_group", np.zeros(len(event), np.int32))
    rows = rows[np.lexsort((group[rows], event[rows]))]
    derivatives, measured = _measurements(tracks, rows)
    errors = covariance[:, :2, :2][rows]
    interaction = owners(run_offsets(event[rows], group[rows]))
    kept, results, is_daughter = np.arange(len(rows)), [], np.zeros(len(rows), bool)
    while True:
        offsets = run_offsets(event[rows[kept]], group[rows[kept]])
        sizes = np.diff(offsets)
        vertex, spread, own, against_others = _fit(
            derivatives[kept], measured[kept], errors[kept], offsets
        )
        owner = owners(offsets)
        worst = np.lexsort((-against_others, owner))[offsets[:-1]]
        agree = against_others[worst] < MOST_CHI2
        reach = NEAR_TARGET + SIGMAS * np.sqrt(np.diagonal(spread + region, axis1=1, axis2=2))
        is_decay = agree & (sizes == 2) & (abs(vertex) > reach).any(axis=1)
        done = agree & (sizes > 1) & ~is_decay
        chi2 = np.bincount(owner, own, len(sizes))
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
    figures = {
        **{axis: vertex[:, i] for i, axis in enumerate(AXES)},
        **{f"{axis}_error": np.sqrt(spread[:, i, i]) for i, axis in enumerate(AXES)},
        **{f"cov_{AXES[i]}_{AXES[j]}": spread[:, i, j] for i, j in ((0, 1), (0, 2), (1, 2))},
        "chi2": chi2,
    }
    return {
        "event_id": tracks["event_id"][first[order]],
        "t0_group": group[first[order]],
        "n_tracks": sizes[order],
        **{name: values[order].astype(np.float32) for name, values in figures.items()},
        "ndf": 2 * sizes[order] - 3,
        "origin_chi2": miss[order].astype(np.float32),
        **({"file_index": tracks["file_index"][first[order]]} if "file_index" in tracks else {}),
    }


def _measurements(tracks: Columns, rows: Column) -> tuple[Column, Column]:
    """Each track's d0 and z0, and their derivatives by the vertex."""
    d0, z0, phi, theta = (
        tracks[name][rows].astype(np.float64) for name in ("d0", "z0", "phi", "theta")
    )
    cosine, sine, slope, zero = np.cos(phi), np.sin(phi), 1 / np.tan(theta), np.zeros(len(rows))
    derivatives = np.array([[-sine, cosine, zero], [-slope * cosine, -slope * sine, zero + 1]])
    return derivatives.transpose(2, 0, 1), np.column_stack([d0, z0])


def _fit(
    derivatives: Column, measured: Column, errors: Column, offsets: Column
) -> tuple[Column, Column, Column, Column]:
    """Each vertex and its covariance; each track's chi-square, and that against the others."""
    weighted = derivatives.mT @ np.linalg.inv(errors)
    information = np.add.reduceat(weighted @ derivatives, offsets[:-1]) + np.eye(3) / ANYWHERE**2
    spread = np.linalg.inv(information)
    vertex = spread @ np.add.reduceat(weighted @ measured[..., None], offsets[:-1])
    sizes = np.diff(offsets)
    residual = measured[..., None] - derivatives @ vertex.repeat(sizes, 0)
    # Of two tracks, the others fix only one direction, so a sliver of the errors is left in.
    left = 1.0001 * errors - derivatives @ spread.repeat(sizes, 0) @ derivatives.mT
    own, against_others = (
        (residual.mT @ np.linalg.pinv(matrix, hermitian=True) @ residual)[:, 0, 0]
        for matrix in (errors, left)
    )
    return vertex[..., 0], spread, own, against_others
