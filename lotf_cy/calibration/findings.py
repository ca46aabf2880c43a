"""The figures and notes of a calibration, as conditions.toml and the report have them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lotf_cy.calibration.modes import WHOLE
from lotf_cy.calibration.procedure import Procedure
from lotf_cy.data.columns import Column
from lotf_cy.errors import InputWarning
from lotf_cy.text import counted
from lotf_cy.version import __version__

ENOUGH_HITS = 30  # in the median tube
FEW_HITS = 10  # in any
POOR_RESOLUTION = 0.12  # tube radii


def findings_of(work: Procedure) -> dict[str, Any]:
    step, counts, is_good = work.step, work.after.counts, ~work.start.is_bad
    figures = {
        "version": __version__,
        "events": work.census.n_events,
        "tracks": counts["tracks"],
        "tracks_with_mvd_hits": counts["with_mvd"],
        "hits_per_tube": int(np.median(_hits_of_good_tubes(work))),
        "passes": len(work.passes),
        "has_converged": work.has_converged,
        "chi2_per_ndf": work.after.median_chi2,
        "dead_tubes": int(work.start.is_dead.sum()),
        "hot_tubes": int(work.start.is_hot.sum()),
        "wire_spread": _rounded(step.solution.widths[1]),
        "wire_error": _rms(np.hypot(*step.tube_errors[is_good, 1:].T) / np.sqrt(2)),
    }
    if work.before.counts["tracks"]:
        figures["chi2_per_ndf_before"] = work.before.median_chi2
    if work.census.is_timed:
        figures["time_offset_spread"] = _rounded(step.solution.widths[0])
        figures["time_offset_error"] = _rms(step.tube_errors[is_good, 0])
    if work.finder.conditions is not None:
        figures["started_from"] = work.finder.conditions.digest
    sizes = zip(work.solution.amplitudes, step.mode_errors, work.modes.units, strict=False)
    modes = {
        name: {"value": _rounded(value * unit), "error": _rounded(error * unit)}
        for name, is_fixed, (value, error, unit) in zip(
            work.modes.names, step.is_fixed, sizes, strict=True
        )
        if is_fixed
    }
    loose = [name for name in work.modes.names if name not in modes]
    loose += [] if work.has_clock else ["common_time"]
    loose += [] if work.census.is_timed else ["drift_relation", "time_offsets"]
    return {"calibration": figures | {"not_fixed": loose, "notes": [*_notes(work)], "modes": modes}}


def alarms_of(work: Procedure) -> Iterator[Warning]:
    """Those that calibration has not mended."""
    yield from work.after.alarms.values()
    drift = work.solution.drift
    if drift.resolution.mean() > POOR_RESOLUTION * drift.tube_radius:
        yield InputWarning(
            f"even after calibration the resolution is {1e4 * drift.resolution.mean():,.0f} um;"
            " check the geometry, the field and the units of the hits"
        )
    if not work.has_converged:
        yield InputWarning(
            f"the calibration has not converged in {len(work.passes)} passes; check the geometry"
            " and the field, or go on from these conditions with --conditions"
        )


def _notes(work: Procedure) -> Iterator[str]:
    counts, hits = work.after.counts, _hits_of_good_tubes(work)
    if np.median(hits) < ENOUGH_HITS:
        yield (
            f"There were too few tracks for single tubes: {counts['tracks']:,} gave the median tube"
            f" {counted(int(np.median(hits)), 'hit')}, and it takes {ENOUGH_HITS} or more. Their"
            " constants are corrected only in part, and a dead one may be missed."
        )
    elif few := int((hits < FEW_HITS).sum()):
        yield (
            f"There were too few tracks in {counted(few, 'tube')}, with under {FEW_HITS} hits each."
        )
    is_fixed = dict(zip(work.modes.names, work.step.is_fixed, strict=True))
    if loose := [WHOLE[name][0] for name in is_fixed if not is_fixed[name]]:
        has_mvd = work.after.referenced_modes() == WHOLE.keys()
        helps = "More tracks, of both charges," if has_mvd else "Tracks with MVD hits"
        yield (
            f"The data could not fix these modes of the whole tracker, so they stay as they were:"
            f" {', '.join(loose)}. {helps} would fix them."
        )
    if not work.census.is_timed:
        yield (
            "The radii came from isochrones, so neither the drift relation nor the time offsets"
            " were calibrated. The resolution is that of the isochrones."
        )
    elif not work.has_clock:
        yield (
            "The data could not fix the time offset that all tubes share, so every t0 may be off by"
            " the same amount. It takes MVD hits with times, in events or bursts."
        )
    seen = work.census.occupancy
    if kept := int((work.earlier.is_bad & ~seen.is_dead & ~seen.is_hot).sum()):
        yield (
            f"The earlier conditions flag {counted(kept, 'tube')} that these hits do not. Such"
            " flags stay until they are cleared in tubes.csv."
        )


def _hits_of_good_tubes(work: Procedure) -> Column:
    return work.after.equations.hits_of_tube[~work.start.is_bad]


def _rms(values: Column) -> float:
    return _rounded(np.sqrt(np.mean(values**2)))


def _rounded(value: Any) -> float:
    return float(f"{value:.3g}")
