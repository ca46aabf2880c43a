"""The order of the work: bad tubes, a first drift relation, and passes until nothing changes."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lotf_cy.calibration.census import Census
from lotf_cy.calibration.drift import ANCHOR, FOOT, RESOLUTION_KNOTS, TABLE, DriftModel
from lotf_cy.calibration.modes import Modes
from lotf_cy.calibration.solving import Improvement, Solution, Solver
from lotf_cy.calibration.sources import Progress, Source
from lotf_cy.calibration.survey import KEPT, LEAST_RADII, TrackSurvey
from lotf_cy.calibration.timing import drift_from_spectrum
from lotf_cy.data.columns import Column
from lotf_cy.errors import InputError, warn_of
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.text import counted

LEAST_TRACKS = 20
FIRST_RESOLUTION = 0.1  # tube radii; wide enough to keep the hits of displaced wires
MOST_FITTED = 0.25  # of the degrees of freedom; beyond it, resolution and flaws look alike
MOST_SPECTRA, MOST_SAMPLES, MOST_PASSES = 6, 8, 16
# A pass has changed nothing if it moves the residuals by less than this share of their errors,
STILL, NOISE = 0.04, 0.4  # or the constants by less than this share of theirs;
STILL_RESOLUTION, STILL_CLOCK = 0.04, 0.6  # the resolution by this share, and t0 by so many ns.
SAMPLE_EASE = 3  # Those limits are so much wider for a sample,
FEW_TRACKS = 500  # and widen below so many tracks, of which each that comes or goes counts.


@dataclass(frozen=True)
class Pass:
    """What the report says of one."""

    events: int
    tracks: int
    chi2: float  # the median per degree of freedom
    change: float  # of the residuals, over their errors


class Procedure:
    """After `run`, its attributes hold all that was found."""

    before: TrackSurvey
    after: TrackSurvey
    step: Improvement

    def __init__(self, source: Source, finder: TrackFinder, progress: Progress) -> None:
        self._source, self.finder, self._progress = source, finder.keeping(KEPT), progress
        self.census = Census.of(source, finder, partial(progress, "counting hits"))
        suited = self.census.finder
        self.geometry, self.modes = suited.geometry, Modes.of(suited.geometry)
        self.earlier = (finder.conditions or Conditions()).for_geometry(self.geometry)
        self.start = self.earlier.replace(
            is_dead=self.earlier.is_dead | self.census.occupancy.is_dead,
            is_hot=self.earlier.is_hot | self.census.occupancy.is_hot,
        )
        radius = suited.settings.tube_radius
        resolution = np.full(len(RESOLUTION_KNOTS), FIRST_RESOLUTION * radius)
        times = suited.drift.time_at(TABLE * radius)
        drift = DriftModel.through(radius, TABLE[len(FOOT) :], times[len(FOOT) :], resolution)
        drift = replace(drift, foot=times[: len(FOOT)] - times[len(FOOT)])
        self._anchor = float(drift.time_at(ANCHOR))
        self.solution = Solution.nothing(self.modes, drift.anchored(self._anchor))
        self.delay = 0.0  # that all tubes share
        self.has_clock = self.has_converged = False
        self.passes: list[Pass] = []

    def run(self) -> None:
        as_given = self.start.replace(drift=self.census.finder.drift)
        self.before = self._survey("looking at the tracks", as_given, sample=True)
        if self.census.is_timed:
            self._start_drift(self.before)
        sample = True
        while not self.has_converged and len(self.passes) < MOST_PASSES:
            is_still = self._improve(sample=sample)
            self.has_converged = is_still and self.after.is_whole
            sample &= not is_still and len(self.passes) < MOST_SAMPLES
        # Other tracks than these will also meet the errors of the constants.
        self._change_drift(self.solution.drift.widened(np.sqrt(1 + self._fitted_share())))

    def shifts(self) -> Column:
        """Of each wire in x and y, since the start."""
        return np.asarray(self.solution.tubes[:, 1:] + self.modes.shifts @ self.solution.amplitudes)

    def conditions(self) -> Conditions:
        try:
            return self._conditions()
        except InputError as error:
            warn_of(self.before.alarms.values())
            raise InputError(
                f"the constants ran beyond those of any detector ({error}), so nothing is"
                " calibrated; check the geometry and the units of the hits"
            ) from None

    def _conditions(self) -> Conditions:
        start, drift, shifts = self.start, self.solution.drift, self.shifts()
        relation = drift.relation() if self.census.is_timed else self.census.finder.drift
        return start.replace(
            time_offset=(start.time_offset + self.solution.tubes[:, 0] + self.delay).round(3),
            shift_x=(start.shift_x + shifts[:, 0]).round(6),
            shift_y=(start.shift_y + shifts[:, 1]).round(6),
            drift=relation,
            resolution=drift.resolution_at(relation.radius),
            details=None,
            name="calibrated",
        )

    def _start_drift(self, survey: TrackSurvey) -> None:
        """A longer drift widens the finder's window, which may show a longer one still."""
        for _ in range(MOST_SPECTRA):
            old = self.solution.drift
            new = drift_from_spectrum(np.concatenate([[], *survey.spectrum]), old)
            is_alike = abs(new.longest / old.longest - 1) < 0.15
            if is_alike and self.earlier.drift is not None:
                return
            self._change_drift(new.anchored(self._anchor))
            if is_alike:
                return
            survey = self._survey("reading the drift times", self.conditions(), sample=True)

    def _improve(self, *, sample: bool) -> bool:
        """One pass. True if it has changed next to nothing."""
        vars(self).pop("after", None)  # its equations are most of the memory
        name = f"pass {len(self.passes) + 1}, on {'a sample' if sample else 'all events'}"
        survey = self.after = self._survey(name, self.conditions(), sample=sample)
        self._require_tracks(survey)
        old, solver = self.solution.drift, Solver(survey.equations, self.modes, self.solution)
        step = self.step = solver.step(
            survey.referenced_modes(), MOST_FITTED * survey.pulls.freedom
        )
        self.solution, change = step.solution, np.sqrt(step.gain / survey.equations.n_hits)
        # The step takes its gain from the pulls, and the constants have absorbed some true noise.
        left = max(1 - change**2 / survey.pulls.overall, 0.3) / (1 - self._fitted_share())
        drift = replace(step.solution.drift, foot=survey.early_times.foot()).anchored(self._anchor)
        self._change_drift(drift.widened(np.sqrt(left * survey.pulls.at_knots())))
        widening = np.mean(self.solution.drift.resolution / old.resolution) - 1
        lag = self._follow_clock(survey, old)
        counts = survey.counts
        self.passes.append(Pass(counts["events"], counts["tracks"], survey.median_chi2, change))
        ease = max(1 if survey.is_whole else SAMPLE_EASE, np.sqrt(FEW_TRACKS / counts["tracks"]))
        return bool(
            change < ease * max(STILL, NOISE * np.sqrt(step.freedom / survey.equations.n_hits))
            and abs(widening) < ease * STILL_RESOLUTION
            and abs(lag) < ease * STILL_CLOCK
        )

    def _follow_clock(self, survey: TrackSurvey, old: DriftModel) -> float:
        """Sets the common delay so that t0 agrees with the MVD's times, and gives their lag."""
        lag = survey.lags.peak(survey.finder.settings.mvd_time_window)
        self.has_clock = self.census.is_timed and lag is not None
        if lag is None or not self.has_clock:
            return 0.0
        # What the step has added to the short drift times moves t0 too.
        self.delay -= lag + float(np.mean(self.solution.drift.times - old.times, where=TABLE < 0.5))
        return lag

    def _fitted_share(self) -> float:
        """Of the residuals' degrees of freedom, which the constants have taken."""
        return min(self.step.freedom / self.after.pulls.freedom, 0.5)

    def _survey(self, name: str, conditions: Conditions, *, sample: bool) -> TrackSurvey:
        survey = TrackSurvey(
            self.finder.with_conditions(conditions), self.modes, self.solution.drift
        )
        survey.run(self._source, partial(self._progress, name), sample=sample)
        return survey

    def _change_drift(self, drift: DriftModel) -> None:
        self.solution = replace(self.solution, drift=drift)

    def _require_tracks(self, survey: TrackSurvey) -> None:
        if (found := survey.counts["tracks"]) >= LEAST_TRACKS:
            return
        warn_of(survey.alarms.values())
        tracks = f"only {counted(found, 'usable track')}" if found else "no usable track"
        raise InputError(
            f"found {tracks} in {counted(self.census.n_events, 'event')}, so nothing is calibrated;"
            f" it takes {LEAST_TRACKS}, each with {LEAST_RADII} drift times or isochrones"
        )
