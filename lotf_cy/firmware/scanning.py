"""Answers "how few bits are enough?" by reconstructing the same events in many specifications."""

import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from fixedpoint import Formats
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.particles import read_particles
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.firmware import common
from lotf_cy.firmware.scan_result import KIND, AreaCost, Confirmation, Range, Scan
from lotf_cy.firmware.scan_signals import TOGETHER
from lotf_cy.firmware.synthesis import engine_area, require_tools
from lotf_cy.firmware.tolerances import AnyQuality, AnyTolerance
from lotf_cy.firmware.trials import Trials, TriggerTrials
from lotf_cy.firmware.z_engine import ZEngine

REPORT = common.Marker("scan.json", f'"{KIND}"')
NARROWEST = "narrowest.toml"
OTHER_FILES = ("scan.txt", "widths.csv", "ranges.png", "widths.png")
BITS_ABOVE, BITS_BELOW = 2, 14  # how far each sweep goes
BITS_SYNTHESISED = (2, 4, 6)  # taken from all signals together
TELLING_MISSES = 10  # a sample in which fewer tracks may miss cannot show its own margin
MOST_GUARD_BITS = 3


def _sweep(
    trials: Trials, formats: Formats, name: str
) -> tuple[dict[int, AnyQuality], dict[int, str]]:
    """The quality at each width, and why the others cannot be used."""
    signals = trials.signals
    qualities: dict[int, AnyQuality] = {}
    refusals: dict[int, str] = {}
    for extra in range(BITS_ABOVE, -BITS_BELOW - 1, -1):
        names = signals.names if name == TOGETHER else [name]
        if (trial := signals.changed(formats, dict.fromkeys(names, extra))) is None:
            continue
        if (width := signals.width(trial, name)) not in qualities | refusals:
            if refusal := trials.refusal(trial):
                refusals[width] = refusal
            else:
                qualities[width] = trials.quality(trial)
    return qualities, refusals


def _holding(trials: Trials, formats: Formats) -> Formats:
    """`formats`, with the integer bits that the geometry, the settings and the tables need."""
    signals = trials.signals
    while refusal := trials.refusal(formats):
        sizes = signals.of(formats).items()
        wider = (signals.with_integer(formats, name, s.integer + 1) for name, s in sizes)
        # A refusal quotes the signal at fault, so only that one's change alters it.
        if not (cure := next((f for f in wider if f and trials.refusal(f) != refusal), None)):
            raise InputError(refusal)
        formats = cure
    return formats


def _used(trials: Trials, ranges: Mapping[str, Range]) -> list[str]:
    """Of a signal that no call used, such as z_slope in "refined", the events say nothing."""
    return [n for n in trials.signals.names if not ranges[n.removesuffix("_bits")].is_empty]


def _wide_enough(trials: Trials, formats: Formats) -> Formats | None:
    """`formats`, widened if need be until it keeps the tolerance."""
    signals = trials.signals
    while not trials.passes(formats):
        before = formats
        ranges = trials.ranges(formats)
        for name in trials.too_short(formats, ranges):
            wider = signals.with_integer(formats, name, signals.of(formats)[name].integer + 1)
            formats = wider or formats
        if formats == before:
            for name in _used(trials, ranges):
                formats = signals.changed(formats, {name: 1}) or formats
        if formats == before:
            return None
    return formats


def _fit_ranges(trials: Trials, formats: Formats, headroom: int) -> Formats:
    """Gives each signal the range that it used and its headroom, be that less or more."""
    signals = trials.signals
    for name, used in trials.ranges(formats).items():
        signal = signals.of(formats)[name]
        if used.is_empty or used.overflows:  # what still overflows does so by design
            continue
        wanted = signals.with_headroom(formats, name, used.integer_bits(signal.lsb), headroom)
        nearest_first = range(wanted, signal.integer, 1 if wanted < signal.integer else -1)
        options = (signals.with_integer(formats, name, bits) for bits in nearest_first)
        formats = next(filter(trials.passes, options), None) or formats
    return formats


def _balanced_starts(
    trials: Trials, formats: Formats, spare: Mapping[str, int]
) -> Iterator[Formats | None]:
    """Each signal 0, 1, 2, ... bits above what it needs alone, so that all share the error."""
    for margin in range(max(spare.values())):
        yield trials.signals.changed(formats, {n: min(margin - b, 0) for n, b in spare.items()})


def _trim_fractions(trials: Trials, formats: Formats, spare: Mapping[str, int]) -> Formats:
    """Ends where no single signal among `spare` can lose another bit."""
    formats = next(filter(trials.passes, _balanced_starts(trials, formats, spare)), None) or formats
    before = None
    while formats != before:
        before = formats
        for name in spare:
            narrower = trials.signals.changed(formats, {name: -1})
            if narrower is not None and narrower != formats and trials.passes(narrower):
                formats = narrower
    return formats


def _guard_bits(trials: Trials) -> int:
    """One for each factor of four by which the sample is too small to tell the margin."""
    strictest = max(getattr(trials.tolerance, name) for name in trials.tolerance.demands())
    allowed = len(trials.reference) * (100 - strictest) / 100
    if allowed <= TELLING_MISSES / 4**MOST_GUARD_BITS:
        return MOST_GUARD_BITS
    return max(math.ceil(math.log2(TELLING_MISSES / allowed) / 2), 0)


def _narrowest(trials: Trials, swept: Scan, headroom: int) -> Formats | None:
    if (start := _wide_enough(trials, swept.formats)) is None:
        return None
    signals, used = trials.signals, _used(trials, swept.ranges)
    spare = dict.fromkeys(used, 0)
    if start == swept.formats:
        widths = {name: signals.width(start, name) for name in used}
        spare = {name: width - (swept.enough(name) or width) for name, width in widths.items()}
    formats = _trim_fractions(trials, _fit_ranges(trials, start, headroom), spare)
    for name in used * swept.guard_bits:
        if signals.width(formats, name) < signals.width(start, name):
            formats = signals.changed(formats, {name: 1}) or formats
    return _wide_enough(trials, formats)


def _area_costs(trials: Trials, swept: Scan) -> dict[str, AreaCost]:
    signals = trials.signals
    candidates = {"scanned": swept.formats} | {
        f"{bits} bits fewer": signals.changed(swept.formats, dict.fromkeys(signals.names, -bits))
        for bits in BITS_SYNTHESISED
    }
    costs = {}
    for name, formats in (candidates | {"narrowest": swept.narrowest}).items():
        if formats is not None and not trials.refusal(formats):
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
        note = f"# Keeps with a margin, on {result.tracks} tracks: {result.tolerance}."
        texts[NARROWEST] = f"{note}\n{result.narrowest.to_toml().rstrip()}"
    files = {name: f"{text}\n".encode() for name, text in texts.items()}
    return files | {"ranges.png": ranges_plot(result), "widths.png": widths_plot(result)}


def _trials(
    events: object,
    finder: TrackFinder | None,
    tolerance: AnyTolerance | None,
    particles: Any,
    progress: Callable[[], object] | None = None,
) -> Trials:
    hits = common.hits_of(events)
    if particles is not None:
        if hits.particle_id is None:
            raise InputError("particles are given, but the hits have no particle_id to score by")
        is_path = isinstance(particles, str | os.PathLike)
        hits = hits.replace(particles=read_particles(particles) if is_path else particles)
    floating = common.with_formats(finder, None, hits)
    kind = TriggerTrials if floating.preset == "trigger" else Trials
    trials = kind(hits, floating, tolerance, progress or (lambda: None))
    trials.require_tracks()
    return trials


def confirm(
    events: object,
    formats: common.FormatsLike = None,
    *,
    finder: TrackFinder | None = None,
    tolerance: AnyTolerance | None = None,
    particles: Any = None,
) -> Confirmation:
    """Whether `formats`, as they are, keep the tolerance on these events. See `scan`."""
    given = common.formats_for(finder, formats)
    trials = _trials(events, finder, tolerance, particles)
    qualities, ranges = {"float": trials.quality(None)}, {}
    if not (refusal := trials.refusal(given)):
        qualities["fixed"], ranges = trials.quality(given), trials.ranges(given)
    return Confirmation(given, trials.tolerance, len(trials.reference), ranges, qualities, refusal)


def scan(
    events: object,
    folder: PathLike | None = None,
    formats: common.FormatsLike = None,
    *,
    finder: TrackFinder | None = None,
    tolerance: AnyTolerance | None = None,
    headroom: int = 1,
    progress: Callable[[], object] | None = None,
    area: bool = False,
    particles: Any = None,
) -> Scan:
    """Measures ranges and quality against width around `formats`, and narrows it as far as it goes.

    With a `finder` of the preset "trigger" it scans `formats.trigger`, takes a TriggerTolerance,
    and scores the momenta against `particles` (a table or its file; by default the events' own).

    The narrowest specification keeps the modes of `formats`, a margin on the tolerance, and
    `headroom` integer bits beyond the range that these events used; a multiple of that where it
    has a long tail. `folder` gets it, the tables and the plots.
    `progress` is called after each reconstruction. With `area`, Yosys synthesises the engine in
    five of the specifications, which takes some minutes.
    """
    if type(headroom) is not int or headroom < 0:
        raise InputError(f"headroom must be a whole number of bits from 0, not {headroom!r}")
    if folder is not None:
        common.require_own(folder, REPORT, NARROWEST, *OTHER_FILES)
    if area:
        if finder is not None and finder.preset == "trigger":
            raise InputError(
                "the area is that of z_engine, which the preset 'trigger' does not use"
            )
        require_tools("yosys")
    given = common.formats_for(finder, formats)
    trials = _trials(events, finder, tolerance, particles, progress)
    base = _holding(trials, given)
    qualities = {"float": trials.quality(None), "scanned": trials.quality(base)}
    swept = {name: _sweep(trials, base, name) for name in (TOGETHER, *trials.signals.names)}
    result = Scan(
        base,
        trials.tolerance,
        len(trials.reference),
        trials.ranges(base),
        {name: sweep for name, (sweep, _) in swept.items()},
        None,
        qualities,
        refusal=trials.refusal(given),
        refused_widths={name: refusals for name, (_, refusals) in swept.items() if refusals},
        guard_bits=_guard_bits(trials),
    )
    if narrowest := _narrowest(trials, result, headroom):
        qualities = {**qualities, "narrowest": trials.quality(narrowest)}
        result = replace(result, narrowest=narrowest, qualities=qualities)
    if area:
        result = replace(result, areas=_area_costs(trials, result))
    if folder is not None:
        common.write_folder(folder, _files(result), REPORT, [events, formats, particles])
    return result
