"""One pass over the hits: what their tracks say under the conditions in hand."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing

import numpy as np

from lotf_cy.calibration.drift import DriftModel, PullWidths
from lotf_cy.calibration.equations import HitEquations, NormalEquations, radii_of
from lotf_cy.calibration.modes import WHOLE, Modes
from lotf_cy.calibration.sources import Source
from lotf_cy.calibration.timing import EarlyTimes, MvdLags, drift_times, times_since_first
from lotf_cy.data.columns import Column
from lotf_cy.data.events import Events
from lotf_cy.data.tables import EQUATIONS, RESIDUALS
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import CalibrationWarning
from lotf_cy.finder.track_finder import TrackFinder

KEPT = (RESIDUALS.name, EQUATIONS.name)
LEAST_RADII = 8  # in the fit of a usable track
LEAST_PT = 0.1  # GeV/c; slower tracks depend too much on the material
WORST_CHI2 = 2.5  # per degree of freedom, in medians of that
LEAST_REFERENCED = 0.05  # of the tracks; fewer may have met the MVD or the target by chance
SAMPLE_HITS = 100_000  # on tracks, for the early passes
PICTURE_BINS, PICTURE_REACH = (48, 101), 0.3  # of time and residual; the latter in tube radii


class TrackSurvey:
    def __init__(self, finder: TrackFinder, modes: Modes, drift: DriftModel) -> None:
        """The `finder` keeps KEPT, and has conditions with its geometry and a row for each tube."""
        self.finder = finder
        self.equations = NormalEquations(modes, drift)
        self.pulls, self.lags = PullWidths(drift), MvdLags()
        self.counts: Counter[str] = Counter()
        self.spectrum: list[Column] = []  # times since a track's first, in a sample
        self.early_times = EarlyTimes(drift)
        self.alarms: dict[str, Warning] = {}
        self.is_whole = False  # it has seen all the hits
        reach = PICTURE_REACH * drift.tube_radius
        self.picture = np.zeros(PICTURE_BINS)
        self.picture_range = (
            tuple(finder.drift.time_at([0, drift.tube_radius])),
            (-reach, reach),
        )
        self._chi2 = np.zeros(2000)  # tracks by their chi2/ndf, in steps of a hundredth

    def run(self, source: Source, report: Callable[[float], object], *, sample: bool) -> None:
        def keep(alarms: Iterable[Warning]) -> None:
            self.alarms |= {str(it): it for it in alarms if not isinstance(it, CalibrationWarning)}

        with closing(source.results(self.finder, keep)) as results:
            for events, tracks, done in results:
                self._add(events, tracks, sample)
                share = self.counts["hits_on_tracks"] / SAMPLE_HITS if sample else 0
                report(min(max(done, share), 1))
                if share >= 1 and done < 1:
                    return
        self.is_whole = True

    @property
    def median_chi2(self) -> float:
        """Per degree of freedom, of the tracks with enough drift radii."""
        return (int(np.searchsorted(self._chi2.cumsum(), self._chi2.sum() / 2)) + 0.5) / 100

    def referenced_modes(self) -> set[str]:
        """Those of the whole tracker that something outside the straws can tell."""
        least = max(LEAST_REFERENCED * self.counts["tracks"], 1)
        if self.counts["with_mvd"] >= least:
            return set(WHOLE)
        if self.counts["from_target"] >= least:  # z would follow the fit's use of the end caps
            return {"shift_x", "shift_y", "curl"}
        return set() if self.counts["in_field"] else {"curl"}

    def _add(self, events: Events, tracks: Tracks, sample: bool) -> None:
        finder = self.finder
        self.counts.update(events=len(events), hits_on_tracks=len(tracks.tube_id))
        if not len(tracks):
            return
        assert finder.conditions is not None and tracks.hit_residuals is not None
        offsets = finder.conditions.time_offset[finder.geometry.rows_of(tracks.tube_id)]
        times = drift_times(events, tracks, offsets)
        if sample:
            self.spectrum.append(times_since_first(tracks, times))
        with np.errstate(all="ignore"):
            chi2 = tracks.chi2 / tracks.ndf
        usable = (radii_of(tracks) >= LEAST_RADII) & np.isfinite(chi2) & ~(tracks.pt < LEAST_PT)
        if not usable.any():
            return
        self._chi2 += np.bincount((100 * chi2[usable]).clip(0, 1999).astype(int), minlength=2000)
        usable &= chi2 < WORST_CHI2 * max(self.median_chi2, 1)
        self.counts.update(
            tracks=int(usable.sum()),
            with_mvd=int((tracks.n_mvd[usable] > 0).sum()),
            from_target=int((tracks.origin_constrained[usable] > 0).sum()),
            in_field=int(np.isfinite(tracks.pt[usable]).sum()),
        )
        equations = HitEquations.of(tracks, usable, finder.geometry.rows_of(finder.graph.tube_id))
        self.equations.add(equations)
        self.pulls.add(equations.hits)
        self.lags.add(events, tracks, usable)
        rows, chosen = tracks.hit_residuals, usable.repeat(tracks.n_hits)
        self.early_times.add(times[chosen & (rows["is_used"] == 1)])
        times = np.where(np.isnan(times), finder.drift.time_at(rows["radius"]), times)[chosen]
        misses = (rows["side"] * rows["residual"])[chosen]  # also of hits that the fit left out
        self.picture += np.histogram2d(times, misses, PICTURE_BINS, self.picture_range)[0]
