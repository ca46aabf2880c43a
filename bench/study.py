"""The LOTF paper's study on the simulator, and the same figures on PandaRoot's events.

Run as `python -m bench.study`. Writes study.md, z_errors.png and timing.png.
"""

import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from bench.samples import add_data_option, count_hits, pick
from bench.tables import publish, score_table, study_parser
from bench.timing import least
from lotf_cy import Events, Score, Settings, TrackFinder, evaluate, read_events, simulate
from lotf_cy.geometry import GeometryLike
from lotf_cy.plots import save_figure
from lotf_cy.plots.scores import draw_z_errors

Scores = dict[tuple[str, ...], Score]

SEED = 2023  # not the default, so that this is no sample that anyone tuned on
VARIANTS = {
    "paper": ("paper", False),
    "trigger": ("trigger", False),
    "refined": ("refined", False),
    "refined, isochrones": ("refined", True),
    "precise": ("precise", False),
}
TIMED_PRESETS = ("paper", "refined")
LABELS = ("Sample", "Preset")
MAIN = ("simulated", "found_pct", "whole_pct", "fully_pure_pct", "ghosts_pct", "clones_pct")
RANKS = (*MAIN[:4], "fully_impure", "partially_pure", "partially_impure", *MAIN[4:])
PRECISION = ("z_median_cm", "z_within_10cm_pct", "z_within_2cm_pct", "pt_error_p68_pct")
REAL_FILES = ("stt1_1.5gev", "stt2_15gev")
GROUPINGS = 16  # of real events into sets of four; one alone may be lucky by four points
SIZE_EDGES = (10, 20, 40, 70, 100, 150, 220, 330, 500, 750, 1100)  # distinct tubes per event
MIN_EVENTS_TIMED = 20
TIMINGS = 9

NOTE = """\
Percentages, with one standard deviation. Found and whole are shares of the particles; the ranks,
ghosts and clones are relative to the found ones."""


def score_variants(name: str, events: Events, geometry: GeometryLike = "panda-stt1") -> Scores:
    print(f"scoring {name}", file=sys.stderr)
    scores: Scores = {}
    settings = Settings(field=1) if name.startswith("stt1") else None
    for variant, (preset, isochrones) in VARIANTS.items():
        if events.isochrone is not None or not isochrones:
            finder = TrackFinder(geometry, preset, isochrones=isochrones, settings=settings)
            tracks = finder.reconstruct(events, threads=2)
            scores[name, variant] = evaluate(events, tracks, geometry)
    return scores


def paper_study(count: int, out: Path) -> Iterator[str]:
    samples = {
        "3 GeV/c": simulate(count, beam=3, seed=SEED),
        "15 GeV/c": simulate(count, beam=15, seed=SEED),
        "3 GeV/c, sets of four": simulate(count, beam=3, mix=4, seed=SEED),
    }
    scores: Scores = {}
    for name, events in samples.items():
        scores |= score_variants(name, events)
    yield f"## Simulated events (not Geant4)\n\n{count:,} interactions in each sample. {NOTE}"
    yield score_table(LABELS, scores, RANKS)
    yield score_table(LABELS, scores, PRECISION)

    figure = Figure(figsize=(13, 4), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(samples)), samples, strict=True):
        for variant in VARIANTS:
            draw_z_errors(axes, scores[name, variant], variant)
        axes.set_title(f"Simulated, {name}")
    save_figure(figure, out / "z_errors.png", dpi=90)
    yield "![z errors](z_errors.png)"

    only_tubes = [Events(events.tube_id, events.offsets) for events in samples.values()]
    yield from timing(Events.concatenate(only_tubes), out)


def timing(events: Events, out: Path) -> Iterator[str]:
    """Time per phase and rate, against the number of distinct tubes in an event."""
    size, groups, sizes = count_hits(events), [], []
    for low, high in pairwise(SIZE_EDGES):
        if (chosen := (size >= low) & (size < high)).sum() >= MIN_EVENTS_TIMED:
            groups.append(pick(events, np.flatnonzero(chosen)))
            sizes.append(size[chosen].mean())

    figure = Figure(figsize=(13, 4), layout="constrained")
    *panels, rate_panel = figure.subplots(1, len(TIMED_PRESETS) + 1)
    for axes, preset in zip(panels, TIMED_PRESETS, strict=True):
        profiles = microseconds_per_event(TrackFinder(preset=preset), groups)
        total = np.array([sum(profile.values()) for profile in profiles])
        for phase in profiles[0] if profiles else ():
            axes.plot(sizes, [profile[phase] for profile in profiles], ".-", label=phase)
        axes.plot(sizes, total, "k.-", label="total")
        axes.set(title=preset, ylabel="µs per event", yscale="log")
        rate_panel.plot(sizes, sizes / total, ".-", label=preset)
    rate_panel.set(title="Simulated events, one thread", ylabel="million hits/s", ylim=0)
    for axes in (*panels, rate_panel):
        axes.set(xlabel="hits per event", xscale="log")
        axes.set_xticks([20, 50, 100, 200, 500], labels=["20", "50", "100", "200", "500"])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.legend(fontsize="small", ncols=2)
        axes.grid(alpha=0.3)
    save_figure(figure, out / "timing.png", dpi=90)
    yield "![Time per phase](timing.png)"


def microseconds_per_event(finder: TrackFinder, groups: list[Events]) -> list[dict[str, float]]:
    """The groups take turns, as the machine's speed swings."""
    turns = [[finder.profile(group) for group in groups] for _ in range(TIMINGS)]
    return [
        {phase: 1e6 * seconds / len(group) for phase, seconds in least(list(runs)).items()}
        for group, runs in zip(groups, zip(*turns, strict=True), strict=True)
    ]


def robustness(count: int) -> Iterator[str]:
    samples = {
        "as it is": simulate(count, seed=SEED),
        "2 % dead tubes, 20 noise hits": simulate(count, seed=SEED, dead_fraction=0.02, noise=20),
        "vertices 5-15 cm off the axis": simulate(count, seed=SEED, vertex_radius=(5, 15)),
    }
    scores: Scores = {}
    for name, events in samples.items():
        scores |= score_variants(name, events)
    yield f"### Harder conditions\n\n{count:,} simulated interactions at 3 GeV/c in each sample."
    yield score_table(LABELS, scores, (*MAIN, "z_within_10cm_pct"))


def pandaroot_study(data: Path) -> Iterator[str]:
    yield "## PandaRoot events (Geant4)"
    if not data.is_dir():
        yield f"Left out: the samples are not in {data}."
        return
    scores, mixed = Scores(), Scores()
    for name in REAL_FILES:
        geometry = "panda-stt2" if name.startswith("stt2") else "panda-stt1"
        events = read_events(data / f"{name}.csv")
        scores |= score_variants(name, events, geometry)
        mixed |= score_variants(name, sets_of_four(events), geometry)
    yield NOTE
    yield score_table(LABELS, scores, RANKS)
    yield score_table(LABELS, scores, PRECISION)
    yield f"In sets of four, as the mean of {GROUPINGS} random groupings of the same events:"
    yield score_table(LABELS, mixed, (*MAIN[1:], "z_within_2cm_pct"), errors=False)
    bursts = score_variants("stt1_20mhz_bursts", read_events(data / "stt1_20mhz_bursts.csv"))
    yield "The bursts reuse the 71 events of stt1_1.5gev, so these errors are too small."
    yield score_table(LABELS, bursts, (*MAIN, "z_within_2cm_pct", "t0_within_10ns_pct"))


def sets_of_four(events: Events) -> Events:
    assert events.particle_id is not None
    first = np.arange(len(events)).repeat(np.diff(events.offsets)) * (events.particle_id.max() + 1)
    apart = events.replace(
        particle_id=np.where(events.particle_id < 0, -1, events.particle_id + first)
    )
    random, size = np.random.default_rng(SEED), len(events) // 4 * 4
    sets = Events.concatenate(
        apart[random.permutation(len(events))[:size]] for _ in range(GROUPINGS)
    )
    return sets.replace(offsets=sets.offsets[::4], event_id=None)


def main() -> None:
    parser = study_parser(__doc__, events=15_000)
    add_data_option(parser)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    sections = [
        *pandaroot_study(args.data),
        *paper_study(args.events, args.out),
        *robustness(args.events // 3),
    ]
    publish(sections, args.out / "study.md")


if __name__ == "__main__":
    main()
