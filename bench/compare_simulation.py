"""Compares the simulator with PandaRoot's events, as a Markdown table.

python -m bench.compare_simulation [--data ../shared/data] [--events 3000]
"""

import argparse

import numpy as np
from numpy.typing import NDArray

from bench.samples import add_data_option
from bench.tables import markdown
from lotf_cy import Events, Geometry, load_geometry, read_events, simulate
from lotf_cy.scoring.score import MIN_PARTICLE_TUBES

Floats = NDArray[np.float64]

FIT_HITS = 20  # a helix is fitted to this many first hits of a particle
RESAMPLES = 200


def describe_particle(points: Floats) -> dict[str, float]:
    """From true positions alone, as one of the samples has no momenta."""
    xy, z = points[:FIT_HITS, :2], points[:FIT_HITS, 2]
    local = xy - xy.mean(axis=0)
    design = np.column_stack([2 * local, np.ones(len(xy))])
    centre = np.linalg.lstsq(design, (local**2).sum(axis=1))[0][:2]
    distance = np.hypot(*(local - centre).T)
    radius = distance.mean()
    path = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
    slope, start = np.polyfit(path, z, 1)
    steps = np.hypot(*np.diff(points[:, :2], axis=0).T)
    radii = np.hypot(*points[:, :2].T)
    return {
        "radius": radius,
        "theta": float(np.degrees(np.arctan2(1, slope))),
        "impact": abs(np.hypot(*(centre + xy.mean(axis=0))) - radius),
        "circle": 1e4 * distance.std() if len(xy) == FIT_HITS else np.nan,
        "line": 1e4 * np.std(z - start - slope * path) if len(xy) == FIT_HITS else np.nan,
        "first_r": radii[0],
        "last_r": radii[-1],
        "turns_back": float((np.maximum.accumulate(radii) - radii).max() > 3),
        "gap": float((steps > 3).any()),
        "returns": float((steps > 15).any()),
    }


def tabulate(events: Events) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """One table of the events with hits, and one of the particles that count in a score."""
    table = events.to_table()
    points = np.column_stack([table[f"true_{axis}"] for axis in "xyz"])
    per_event: list[dict[str, float]] = []
    per_particle = []
    for start, stop in zip(events.offsets, events.offsets[1:], strict=False):
        if start == stop:
            continue
        tube, owner = events.tube_id[start:stop], table["particle_id"][start:stop]
        ids, counted = np.unique(owner), 0
        for particle in ids:
            own = owner == particle
            if (tubes := len(set(tube[own]))) >= MIN_PARTICLE_TUBES:
                counted += 1
                shares = bool(set(tube[own]) & set(tube[~own]))
                facts = {"event": len(per_event), "tubes": tubes, "shares": shares}
                per_particle.append(facts | describe_particle(points[start:stop][own]))
        per_event.append(
            {"rows": len(tube), "tubes": len(set(tube)), "all": len(ids), "counted": counted}
        )
    return _columns(per_event), _columns(per_particle)


def _columns(rows: list[dict[str, float]]) -> dict[str, Floats]:
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


def figures(event: dict[str, Floats], particle: dict[str, Floats]) -> dict[str, float]:
    def deciles(label: str, name: str, levels: tuple[int, ...] = (1, 5, 9)) -> dict[str, float]:
        return {
            f"{label}, decile {level}": float(np.nanpercentile(particle[name], 10 * level))
            for level in levels
        }

    shares = {
        "share a tube with another": particle["shares"],
        "miss the axis by over 1 cm": particle["impact"] > 1,
        "miss the axis by over 5 cm": particle["impact"] > 5,
        "start at a radius of 19-38 cm": (particle["first_r"] > 19) & (particle["first_r"] < 38),
        "start beyond 38 cm": particle["first_r"] >= 38,
        "end beyond 38 cm": particle["last_r"] >= 38,
        "move inwards by over 3 cm": particle["turns_back"],
        "have a gap of over 3 cm": particle["gap"],
        "leave and come back (15 cm)": particle["returns"],
        "have over 50 tubes": particle["tubes"] > 50,
        "curl with a radius under 5 cm": particle["radius"] < 5,
    }
    return {
        "Distinct tubes per event": event["tubes"].mean(),
        "Particles per event": event["all"].mean(),
        "Particles of 6 or more tubes per event": event["counted"].mean(),
        "... standard deviation": event["counted"].std(),
        "Rows that repeat a tube (%)": 100 * (1 - event["tubes"].sum() / event["rows"].sum()),
        **deciles("Tubes per particle", "tubes"),
        **deciles("Radius of curvature (cm)", "radius"),
        **deciles("Polar angle (degrees)", "theta"),
        **deciles("Distance from the axis (cm)", "impact", (5,)),
        **deciles("Scatter about a circle (um)", "circle", (5, 9)),
        **deciles("Scatter of z about a line (um)", "line", (5, 9)),
        **{f"Particles that {label} (%)": 100 * share.mean() for label, share in shares.items()},
    }


def errors(event: dict[str, Floats], particle: dict[str, Floats]) -> Floats:
    """By resampling whole events, as the particles of one are not independent."""
    random, count = np.random.default_rng(0), len(event["rows"])
    samples = []
    for _ in range(RESAMPLES):
        drawn = random.integers(count, size=count)
        copies = np.bincount(drawn, minlength=count)[particle["event"].astype(int)]
        resampled = figures(
            {name: column[drawn] for name, column in event.items()},
            {name: column.repeat(copies) for name, column in particle.items()},
        )
        samples.append(list(resampled.values()))
    return np.asarray(np.std(samples, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the simulator with PandaRoot's events.")
    add_data_option(parser)
    parser.add_argument("--events", type=int, default=3000, help="per simulated sample")
    args = parser.parse_args()
    stt1, stt2 = load_geometry(), load_geometry("panda-stt2")
    columns: dict[str, dict[str, str]] = {}

    def add_real(title: str, name: str) -> None:
        tables = tabulate(read_events(args.data / name))
        pairs = zip(figures(*tables).items(), errors(*tables), strict=True)
        columns[title] = {key: f"{_short(x, 3)} ± {_short(error, 2)}" for (key, x), error in pairs}

    def add_simulated(title: str, beam: float, geometry: Geometry, material: str) -> None:
        events = simulate(args.events, beam=beam, geometry=geometry, material=material)
        columns[title] = {key: _short(x, 3) for key, x in figures(*tabulate(events)).items()}

    add_real("PandaRoot 1.5", "stt1_1.5gev.csv")
    add_simulated("lotf 1.5", 1.5, stt1, "full")
    add_real("PandaRoot 15, stt2", "stt2_15gev.csv")
    add_simulated("lotf 15, stt2, `tracker`", 15, stt2, "tracker")
    add_simulated("lotf 3", 3, stt1, "full")
    add_simulated("lotf 15", 15, stt1, "full")
    rows = [[key, *(column[key] for column in columns.values())] for key in columns["lotf 3"]]
    print(markdown(["Beam in GeV/c", *columns], rows, 1))


def _short(value: float, digits: int) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


if __name__ == "__main__":
    main()
