"""Answers "how few bits are enough?" by reconstructing the same events in many specifications."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from fixedpoint import KERNELS, FixedPointError, Formats, IntegerKernels, Status, ports
from fixedpoint.signals import MAX_WIDTH, MIN_WIDTH
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware import common
from lotf_cy.firmware.fidelity import agreement
from lotf_cy.firmware.recording import record
from lotf_cy.firmware.scan_result import (
    KIND,
    TOGETHER,
    AreaCost,
    Confirmation,
    Quality,
    Range,
    Scan,
    Tolerance,
    width_of,
)
from lotf_cy.firmware.synthesis import engine_area, require_tools
from lotf_cy.firmware.z_engine import ZEngine
from lotf_cy.scoring import evaluate

REPORT = common.Marker("scan.json", f'"{KIND}"')
NARROWEST = "narrowest.toml"
OTHER_FILES = ("scan.txt", "widths.csv", "ranges.png", "widths.png")
NAMES = (*Formats().signals(), "table_bits")
BOUNDED = ("coefficient", "wire_slope", "z", "table")  # other events cannot take these further
BITS_ABOVE, BITS_BELOW = 2, 14  # how far each sweep goes
BITS_SYNTHESISED = (2, 4, 6)  # taken from all signals together


def _changed(formats: Formats, extra_bits: Mapping[str, int]) -> Formats | None:
    """With more or fewer fraction bits, as far as each signal allows; None if that is refused."""
    changes: dict[str, Any] = {}
    with suppress(FixedPointError):
        for name, signal in formats.signals().items():
            fraction = max(signal.fraction + extra_bits.get(name, 0), 0, MIN_WIDTH - signal.integer)
            changes[name] = signal.resized(fraction=min(fraction, MAX_WIDTH - signal.integer))
        table_bits = max(formats.table_bits + extra_bits.get("table_bits", 0), 1)
        return replace(
            formats, **changes, table_bits=min(table_bits, changes["table"].fraction - 1)
        )
    return None


class Trials:
    """Reconstructs one sample in any specification, and compares that with floating point."""

    def __init__(
        self, events: Events, finder: TrackFinder, tolerance: Tolerance, tick: Callable[[], object]
    ) -> None:
        self.events, self.finder, self.tolerance, self.tick = events, finder, tolerance, tick
        self.reference = finder.reconstruct(events)
        self.known: dict[Formats | None, Quality] = {}

    def quality(self, formats: Formats | None) -> Quality:
        """In floating point for None. Raises InputError if a format cannot hold the detector."""
        if formats not in self.known:
            tracks = common.with_formats(self.finder, formats, self.events).reconstruct(self.events)
            truth = {}
            if self.events.particle_id is not None:
                truth = evaluate(self.events, tracks, self.finder.geometry).as_dict()
            self.known[formats] = Quality(
                *agreement(self.reference, tracks, self.tolerance.z_cm),
                truth.get("found_pct"),
                truth.get("z_within_10cm_pct"),
            )
            self.tick()
        return self.known[formats]

    def passes(self, formats: Formats | None) -> bool:
        try:
            if formats is None or not self.quality(formats).keeps(self.tolerance):
                return False
        except InputError:
            return False
        recorder = record(common.with_formats(self.finder, formats, self.events), self.events)
        return not any((recorder.calls(k)[3][:, -1] & Status.OVERFLOW).any() for k in KERNELS)

    def ranges(self, formats: Formats) -> dict[str, Range]:
        """What each signal held, at the kernels' inputs and in their casts."""
        recorder = record(common.with_formats(self.finder, formats, self.events), self.events)
        model = IntegerKernels(formats)
        seen: dict[str, list[tuple[float, float, int]]] = {name: [] for name in formats.signals()}
        for kernel in KERNELS:
            inputs = recorder.calls(kernel)[2]
            for name, usage in model.usage(kernel, inputs).items():
                seen[name].append(usage)
            for field, column in zip(ports(formats, kernel).inputs, inputs.T, strict=True):
                if field.signal in seen:
                    values = np.ldexp(column, -field.fraction)
                    seen[field.signal].append((values.min(initial=0), values.max(initial=0), 0))
        seen["coefficient"].append((0, 1, 0))  # the table of 1/n
        columns = {name: np.array(rows).T for name, rows in seen.items()}
        return {
            name: Range(float(lowest.min()), float(highest.max()), int(overflows.sum()))
            for name, (lowest, highest, overflows) in columns.items()
        }

    def sweep(self, formats: Formats, name: str) -> dict[int, Quality]:
        qualities: dict[int, Quality] = {}
        for extra in range(BITS_ABOVE, -BITS_BELOW - 1, -1):
            trial = _changed(formats, dict.fromkeys(NAMES if name == TOGETHER else [name], extra))
            if trial is not None:
                with suppress(InputError):
                    qualities.setdefault(width_of(trial, name), self.quality(trial))
        return qualities


def _with_integer(formats: Formats, name: str, integer: int) -> Formats | None:
    with suppress(FixedPointError):
        changes: dict[str, Any] = {name: formats.signals()[name].resized(integer=integer)}
        return replace(formats, **changes)
    return None


def _used(ranges: Mapping[str, Range]) -> list[str]:
    """Of a signal that no call used, such as z_slope in "refined", the events say nothing."""
    return [name for name in NAMES if not ranges[name.removesuffix("_bits")].is_empty]


def _wide_enough(trials: Trials, formats: Formats) -> Formats | None:
    """`formats`, widened if need be until it keeps the tolerance."""
    while not trials.passes(formats):
        before = formats
        ranges = trials.ranges(formats)
        for name, used in ranges.items():
            if used.overflows:
                wider = _with_integer(formats, name, formats.signals()[name].integer + 1)
                formats = wider or formats
        if formats == before:
            for name in _used(ranges):
                formats = _changed(formats, {name: 1}) or formats
        if formats == before:
            return None
    return formats


def _trim_ranges(trials: Trials, formats: Formats, headroom: int) -> Formats:
    for name, used in trials.ranges(formats).items():
        signal = formats.signals()[name]
        if used.is_empty:
            continue
        least = used.integer_bits(signal.lsb) + (0 if name in BOUNDED else headroom)
        options = (_with_integer(formats, name, bits) for bits in range(least, signal.integer))
        formats = next(filter(trials.passes, options), None) or formats
    return formats


def _balanced_starts(formats: Formats, spare: Mapping[str, int]) -> Iterator[Formats | None]:
    """Each signal 0, 1, 2, ... bits above what it needs alone, so that all share the error."""
    for margin in range(max(spare.values())):
        yield _changed(formats, {name: min(margin - bits, 0) for name, bits in spare.items()})


def _trim_fractions(trials: Trials, formats: Formats, spare: Mapping[str, int]) -> Formats:
    """Ends where no single signal among `spare` can lose another bit."""
    formats = next(filter(trials.passes, _balanced_starts(formats, spare)), None) or formats
    before = None
    while formats != before:
        before = formats
        for name in spare:
            narrower = _changed(formats, {name: -1})
            if narrower is not None and narrower != formats and trials.passes(narrower):
                formats = narrower
    return formats


def _narrowest(trials: Trials, swept: Scan, headroom: int) -> Formats | None:
    if (start := _wide_enough(trials, swept.formats)) is None:
        return None
    used = _used(swept.ranges)
    spare = dict.fromkeys(used, 0)
    if start == swept.formats:
        spare = {n: width_of(start, n) - (swept.enough(n) or width_of(start, n)) for n in used}
    return _trim_fractions(trials, _trim_ranges(trials, start, headroom), spare)


def _area_costs(trials: Trials, swept: Scan) -> dict[str, AreaCost]:
    candidates = {"scanned": swept.formats} | {
        f"{bits} bits fewer": _changed(swept.formats, dict.fromkeys(NAMES, -bits))
        for bits in BITS_SYNTHESISED
    }
    costs = {}
    for name, formats in (candidates | {"narrowest": swept.narrowest}).items():
        if formats is not None:
            area = engine_area(ZEngine(formats, finder=trials.finder))
            costs[name] = AreaCost(formats, trials.quality(formats), area)
            trials.tick()
    return costs


def _files(result: Scan) -> dict[str, bytes]:
    from lotf_cy.firmware.scan_plots import ranges_plot, widths_plot

    content = result.as_dict()
    rows = [content["sweeps"][0].keys(), *(row.values() for row in content["sweeps"])]
    lines = (",".join("" if cell is None else str(cell) for cell in row) for row in rows)
    texts = {
        REPORT.name: json.dumps(content, indent=1),
        "scan.txt": str(result),
        "widths.csv": "\n".join(lines),
        # Not TOML on purpose, so that an earlier scan's answer is never taken for this one's.
        NARROWEST: f"No specification keeps the tolerance: {result.tolerance}.",
    }
    if result.narrowest is not None:
        note = f"# Keeps, on {result.tracks} tracks: {result.tolerance}."
        texts[NARROWEST] = f"{note}\n{result.narrowest.to_toml().rstrip()}"
    files = {name: f"{text}\n".encode() for name, text in texts.items()}
    return files | {"ranges.png": ranges_plot(result), "widths.png": widths_plot(result)}


def _trials(
    events: object,
    finder: TrackFinder | None,
    tolerance: Tolerance | None,
    progress: Callable[[], object] | None = None,
) -> Trials:
    hits, tick = common.hits_of(events), progress or (lambda: None)
    trials = Trials(hits, common.with_formats(finder, None, hits), tolerance or Tolerance(), tick)
    if np.isnan(trials.reference.z).all():
        raise InputError("these hits give no track with a z, so there is nothing to compare")
    return trials


def confirm(
    events: object,
    formats: common.FormatsLike = None,
    *,
    finder: TrackFinder | None = None,
    tolerance: Tolerance | None = None,
) -> Confirmation:
    """Whether `formats`, as they are, keep the tolerance on these events, with no overflow."""
    given, trials = common.formats_for(finder, formats), _trials(events, finder, tolerance)
    qualities = {"float": trials.quality(None), "fixed": trials.quality(given)}
    return Confirmation(
        given, trials.tolerance, len(trials.reference), trials.ranges(given), qualities
    )


def scan(
    events: object,
    folder: PathLike | None = None,
    formats: common.FormatsLike = None,
    *,
    finder: TrackFinder | None = None,
    tolerance: Tolerance | None = None,
    headroom: int = 1,
    progress: Callable[[], object] | None = None,
    area: bool = False,
) -> Scan:
    """Measures ranges and quality against width around `formats`, and narrows it as far as it goes.

    The narrowest specification keeps the modes of `formats`, and up to `headroom` integer bits
    beyond the range that these events used. `folder` gets it, the tables and the plots.
    `progress` is called after each reconstruction. With `area`, Yosys synthesises the engine in
    five of the specifications, which takes some minutes.
    """
    if type(headroom) is not int or headroom < 0:
        raise InputError(f"headroom must be a whole number of bits from 0, not {headroom!r}")
    if folder is not None:
        common.require_own(folder, REPORT, NARROWEST, *OTHER_FILES)
    if area:
        require_tools("yosys")
    base, trials = common.formats_for(finder, formats), _trials(events, finder, tolerance, progress)
    qualities = {"float": trials.quality(None), "scanned": trials.quality(base)}
    sweeps = {name: trials.sweep(base, name) for name in (TOGETHER, *NAMES)}
    result = Scan(
        base, trials.tolerance, len(trials.reference), trials.ranges(base), sweeps, None, qualities
    )
    if narrowest := _narrowest(trials, result, headroom):
        qualities = {**qualities, "narrowest": trials.quality(narrowest)}
        result = replace(result, narrowest=narrowest, qualities=qualities)
    if area:
        result = replace(result, areas=_area_costs(trials, result))
    if folder is not None:
        common.write_folder(folder, _files(result), REPORT, [events, formats])
    return result
