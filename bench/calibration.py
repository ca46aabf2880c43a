"""How near `lotf calibrate` comes to a flawed detector's true constants, and what it takes.

Run as `python -m bench.calibration`. Writes calibration.md.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.command import lotf, workplace
from bench.tables import markdown, publish, study_parser
from lotf_cy import (
    Conditions,
    Events,
    Geometry,
    TrackFinder,
    evaluate,
    load_conditions,
    load_drift,
    load_geometry,
    read_events,
    read_particles,
    simulate,
    write_events,
)
from lotf_cy.simulation import flawed_detector

GEOMETRY = load_geometry("panda-stt2")
SETTINGS = {"field": 2, "origin_size": 0.1}
CURL = 6e-5  # rad/cm
RADII = np.linspace(0.05, 0.47, 43)
JUDGED_EVENTS = 2000
HEADINGS = (
    *("Detector", "MVD", "drift (µm)", "offsets (ns)", "wires (µm)", "missed, false flags"),
    *("pT p68 (%)", "whole (%)", "chi2/ndf", "curvature bias (%)", "t0 (ns)", "CPU (s)", "MB"),
)


def twisted(conditions: Conditions, geometry: Geometry, curl: float) -> Conditions:
    """With a turn that grows by `curl` for each cm of radius."""
    radius = np.hypot(geometry.x, geometry.y)
    turn = curl * (radius - radius.mean())
    return conditions.replace(
        shift_x=conditions.shift_x - turn * geometry.y,
        shift_y=conditions.shift_y + turn * geometry.x,
    )


def constant_errors(true: Conditions, found: Conditions, geometry: Geometry) -> dict[str, float]:
    """Root mean squares over the good tubes, less a common delay, shift and turn."""
    true, found = true.for_geometry(geometry), found.for_geometry(geometry)
    assert true.drift is not None and found.drift is not None
    good, times = ~true.is_bad, true.drift.time_at(RADII)
    speeds = np.gradient(RADII, times)
    delay = np.average(found.drift.time_at(RADII) - times, weights=speeds**2)
    offsets = (found.time_offset - true.time_offset)[good]
    place = (geometry.x + 1j * geometry.y)[good]
    shifts = (found.shift_x - true.shift_x + 1j * (found.shift_y - true.shift_y))[good]
    across = (shifts * abs(place) / place).imag
    common = np.column_stack([place.real / abs(place), place.imag / abs(place), abs(place)])
    across -= common @ np.linalg.lstsq(common, across)[0]
    return {
        "drift_um": 1e4 * np.sqrt(np.mean((found.drift.radius_at(times + delay) - RADII) ** 2)),
        "offsets_ns": offsets.std(),
        "common_time_ns": offsets.mean() + delay,
        "wires_um": 1e4 * np.sqrt(np.mean(across**2)),
        "missed": (true.is_bad & ~found.is_bad).sum(),
        "false": (good & found.is_bad).sum(),
    }


def track_figures(events: Events, conditions: Conditions, mvd: bool) -> list[float]:
    finder = TrackFinder(GEOMETRY, "precise", settings=SETTINGS, conditions=conditions, mvd=mvd)
    score = evaluate(events, finder.reconstruct(events))
    figures = score.as_dict(full=True)
    names = ("pt_p68_pct", "whole_pct", "chi2_per_ndf", "curvature_bias_pct")
    return [*(figures[name] for name in names), np.nanmedian(score.particles["t0_residual"])]


def rows_of(
    name: str, stem: Path, judged: Events, true: Conditions, to: Path
) -> Iterator[list[str]]:
    """Calibrated and judged with MVD hits, and both without."""
    options = [f"--set={key}={value}" for key, value in SETTINGS.items()]
    options += ["--geometry", GEOMETRY.name, "-o", str(to), "--overwrite", "--quiet"]
    for mvd in (True, False):
        vertex_hits = ["--mvd", f"{stem}_mvd.parquet"] * mvd
        run = lotf("calibrate", f"{stem}.parquet", *vertex_hits, *options)
        found = load_conditions(to)
        errors = constant_errors(true, found, GEOMETRY)
        pairs = zip(*(track_figures(judged, it, mvd) for it in (found, true)), strict=True)
        yield [
            *(name, "with" if mvd else "without"),
            "{drift_um:.1f} | {offsets_ns:.2f} | {wires_um:.0f} | {missed}, {false}".format(
                **errors
            ),
            *(f"{ours:z.2f} / {best:z.2f}" for ours, best in pairs),
            *(f"{run.cpu_seconds:.0f}", f"{run.peak_megabytes:.0f}"),
        ]


def simulated(seed: int, events: int, stem: Path) -> tuple[Events, Conditions]:
    """Writes the hits to calibrate on, and gives others to judge on."""
    true = twisted(flawed_detector(GEOMETRY, seed), GEOMETRY, CURL)
    hits, judged = (
        simulate(count, seed=own, geometry=GEOMETRY, rate=1e5, mvd=True, conditions=true)
        for count, own in ((events, 1), (JUDGED_EVENTS, 2))
    )
    write_events(hits, f"{stem}.parquet", mvd=f"{stem}_mvd.parquet")
    return judged, true


def given(stem: Path, resolution: list[float]) -> tuple[Events, Conditions]:
    events = read_events(f"{stem}.parquet", mvd=f"{stem}_mvd.parquet")
    drift = load_drift(f"{stem}_drift.csv")
    widths = np.interp(drift.radius, (0, drift.radius[-1]), resolution)
    true = load_conditions(f"{stem}_tubes.csv").replace(drift=drift, resolution=widths)
    return events.replace(particles=read_particles(f"{stem}_particles.parquet")), true


def main() -> None:
    parser = study_parser(__doc__, events=10_000)
    parser.add_argument("--flaws", type=int, nargs="+", default=[41], help="seeds to simulate")
    parser.add_argument(
        "--samples",
        nargs=2,
        type=Path,
        action="append",
        metavar=("CALIBRATED", "JUDGED"),
        help="in place of simulating: names before .parquet and _mvd.parquet, and for JUDGED also"
        " before _particles.parquet and the true _tubes.csv and _drift.csv; repeatable",
    )
    parser.add_argument(
        "--resolution",
        nargs=2,
        type=float,
        default=[0.025, 0.010],
        metavar=("WIRE", "WALL"),
        help="the true one of those samples, in cm",
    )
    args = parser.parse_args()
    rows: list[list[str]] = []
    with workplace() as folder:
        stem, to = folder / "hits", folder / "conditions"
        for own, judged in args.samples or ():
            rows += rows_of(own.name, own.resolve(), *given(judged, args.resolution), to)
        for seed in () if args.samples else args.flaws:
            rows += rows_of(f"flaws {seed}", stem, *simulated(seed, args.events, stem), to)
    args.out.mkdir(parents=True, exist_ok=True)
    legend = "Of two figures, the first is with the constants found, and the second with the true."
    publish([markdown(HEADINGS, rows, 2), legend], args.out / "calibration.md")


if __name__ == "__main__":
    main()
