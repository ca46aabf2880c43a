"""Reconstructs one sample in any specification, and compares that with floating point."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from fixedpoint import KERNELS, Formats, IntegerKernels, Status, ports
from fixedpoint.layout import Layout
from fixedpoint.signals import Words
from fixedpoint.trigger.rows import trigger_ports
from fixedpoint.trigger.signatures import REGISTERS, SEARCH_REGISTERS, TABLES, TUBE, WIRE
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, InputWarning
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware import common
from lotf_cy.firmware.fidelity import Likeness, Share
from lotf_cy.firmware.recording import record
from lotf_cy.firmware.scan_result import Range
from lotf_cy.firmware.scan_signals import KernelSignals, TriggerSignals
from lotf_cy.firmware.tolerances import (
    AnyQuality,
    Quality,
    Tolerance,
    TriggerQuality,
    TriggerTolerance,
)
from lotf_cy.firmware.trigger_calls import record_trigger
from lotf_cy.scoring import evaluate

# Three standard deviations of the difference between two samples, in those of one.
MARGIN = 3 * math.sqrt(2)
SHOWER_TRACKS = 10  # that may all miss in one event of a kind that the sample happens to lack

Usage = tuple[str, tuple[float, float, int]]  # a signal; its lowest, highest and overflows


class Trial(NamedTuple):
    """`shares` has those that the tolerance demands."""

    quality: AnyQuality
    shares: dict[str, Share]


class Trials:
    """For the presets that use the nine kernels. `None` as formats means floating point."""

    signals = KernelSignals()
    tolerance_type: type[Any] = Tolerance

    def __init__(
        self, events: Events, finder: TrackFinder, tolerance: Any, tick: Callable[[], object]
    ) -> None:
        self.events, self.finder, self.tick = events, finder, tick
        self.tolerance = self.tolerance_type() if tolerance is None else tolerance
        if not isinstance(self.tolerance, self.tolerance_type):
            raise InputError(
                f"the preset {finder.preset!r} takes a {self.tolerance_type.__name__},"
                f" not {tolerance!r}"
            )
        self.reference = finder.reconstruct(events)
        self._finder_in = lru_cache(maxsize=2)(partial(common.in_formats, finder))
        self._known: dict[tuple[Formats | None, bool], Trial] = {}

    def require_tracks(self) -> None:
        if np.isnan(self.reference.z).all():
            raise InputError("these hits give no track with a z, so there is nothing to compare")

    def refusal(self, formats: Formats) -> str | None:
        """Why these formats cannot hold the geometry, the settings or the tables."""
        try:
            self._finder_in(formats)
        except InputError as error:
            return str(error)
        return None

    def quality(self, formats: Formats | None) -> AnyQuality:
        """Raises InputError for formats that are refused."""
        return self._trial(formats, scored=self.events.particle_id is not None).quality

    def passes(self, formats: Formats | None) -> bool:
        """Whether they keep the tolerance by a margin that other such events will not use up."""
        if formats is None:
            return False
        try:
            shares = self._trial(formats, scored=False).shares
        except InputError:
            return False
        for name, share in shares.items():
            least = getattr(self.tolerance, name)
            reserve = min(100 * SHOWER_TRACKS / len(self.reference), (100 - least) / 2)
            if share.pct - MARGIN * share.error - reserve < least:
                return False
        return not self._overflows(formats)

    def ranges(self, formats: Formats) -> dict[str, Range]:
        """What each signal held, at the kernels' inputs and in their casts."""
        ranges = dict.fromkeys(self.signals.of(formats), Range(0.0, 0.0, 0))
        for name, usage in self._usages(self._finder_in(formats), formats):
            ranges[name] = ranges[name].joined(Range(*usage))
        return ranges

    def too_short(self, formats: Formats, ranges: dict[str, Range]) -> list[str]:
        """The signals that need another integer bit."""
        return [name for name, used in ranges.items() if used.overflows]

    def _trial(self, formats: Formats | None, *, scored: bool) -> Trial:
        known = self._known.get((formats, True)) or self._known.get((formats, scored))
        if known is None:
            with warnings.catch_warnings():
                if formats is not None:  # the input is not to blame for what few bits lose
                    warnings.simplefilter("ignore", InputWarning)
                tracks = self._finder_in(formats).reconstruct(self.events)
                known = self._compared(tracks, self._truth(tracks) if scored else {})
            self._known[formats, scored] = known
            self.tick()
        return known

    def _truth(self, tracks: Tracks) -> dict[str, Any]:
        return evaluate(self.events, tracks, self.finder.geometry).as_dict()

    def _compared(self, tracks: Tracks, truth: dict[str, Any]) -> Trial:
        likeness = Likeness(self.reference, tracks)
        same, (within, p99) = likeness.same_tubes(), likeness.z_within(self.tolerance.z_cm)
        scores = truth.get("found_pct"), truth.get("z_within_10cm_pct")
        quality = Quality(same.pct, within.pct, p99, *scores)
        return Trial(quality, {"same_tubes_pct": same, "z_within_pct": within})

    def _overflows(self, formats: Formats) -> bool:
        recorder = record(self._finder_in(formats), self.events)
        return any((recorder.calls(k)[3][:, -1] & Status.OVERFLOW).any() for k in KERNELS)

    def _usages(self, finder: TrackFinder, formats: Formats) -> Iterator[Usage]:
        recorder, model = record(finder, self.events), IntegerKernels(formats)
        for kernel in KERNELS:
            inputs = recorder.calls(kernel)[2]
            yield from model.usage(kernel, inputs).items()
            yield from self._at_inputs(formats, ports(formats, kernel).inputs, inputs)
        yield "coefficient", (0, 1, 0)  # the table of 1/n

    def _at_inputs(self, formats: Formats, fields: Layout, inputs: Words) -> Iterator[Usage]:
        signals = self.signals.of(formats)
        extremes = zip(fields, inputs.min(0, initial=0), inputs.max(0, initial=0), strict=True)
        for field, lowest, highest in extremes:
            if field.signal in signals:
                lsb = 2.0**-field.fraction
                yield field.signal, (lowest * lsb, highest * lsb, 0)


class TriggerTrials(Trials):
    """The trigger saturates by design, for hits far from a road and seeds that it rejects.

    So an overflow is no failure as such. One that reaches a track's status spoils that track.
    """

    signals = TriggerSignals()
    tolerance_type = TriggerTolerance

    def require_tracks(self) -> None:
        if not len(self.reference):
            raise InputError("these hits give no track, so there is nothing to compare")

    def ranges(self, formats: Formats) -> dict[str, Range]:
        """A signal that some call used also counts the geometry, registers and tables in it."""
        ranges, trigger = super().ranges(formats), self.finder.trigger
        assert trigger is not None
        kinds = REGISTERS | SEARCH_REGISTERS | WIRE | TUBE | {n: t[0] for n, t in TABLES.items()}
        for name, values in (trigger.design.values | trigger.design.tubes).items():
            if (kind := kinds[name]) in ranges and not ranges[kind].is_empty:
                ranges[kind] = ranges[kind].joined(Range(np.min(values), np.max(values), 0))
        # An angle wraps around, which loses nothing.
        return ranges | {"angle": Range(-0.5, 0.5 - formats.trigger.angle.lsb, 0)}

    def too_short(self, formats: Formats, ranges: dict[str, Range]) -> list[str]:
        given, designed = self.signals.of(formats), self.signals.of(Formats())
        overflowing = super().too_short(formats, ranges)
        return [name for name in overflowing if given[name].integer < designed[name].integer]

    def _truth(self, tracks: Tracks) -> dict[str, Any]:
        return evaluate(self.events, tracks, self.finder.geometry).as_dict(full=True)

    def _compared(self, tracks: Tracks, truth: dict[str, Any]) -> Trial:
        likeness = Likeness(self.reference, tracks)
        same, p68 = likeness.momentum_within(self.tolerance.pt_pct, self.tolerance.angle_mrad)
        tubes, overflowed = likeness.same_tubes(), int(likeness.overflowed().sum())
        scores = map(truth.get, TriggerQuality._field_defaults)
        quality = TriggerQuality(same.pct, p68, tubes.pct, overflowed, *scores)
        return Trial(quality, {"same_momentum_pct": same})

    def _overflows(self, formats: Formats) -> bool:
        return False

    def _usages(self, finder: TrackFinder, formats: Formats) -> Iterator[Usage]:
        assert finder.trigger is not None and finder.trigger.kernels is not None
        for kernel, calls in record_trigger(finder, self.events)[1].items():
            yield from finder.trigger.kernels.usage(kernel, calls.inputs).items()
            fields = trigger_ports(formats.trigger, kernel).inputs
            yield from self._at_inputs(formats, fields, calls.inputs)
