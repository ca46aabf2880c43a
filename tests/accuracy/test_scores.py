"""Floors under the scores, each one standard error below the figure that is listed here.

A figure may not rise by two standard errors either: then its floor is due to be raised.
"""

import math

import numpy as np
import pytest

from lotf_cy import Settings, TrackFinder, evaluate, read_events, simulate

NAMES = (
    *("found", "whole", "fully_pure", "ghosts", "clones"),
    *("z_within_10cm", "z_within_2cm", "pt_error_p68", "t0_within_10ns"),
)
LOWER_IS_BETTER = {"ghosts", "clones", "pt_error_p68"}
FINDERS = {
    "paper": {"preset": "paper"},
    "refined": {},
    "isochrones": {"isochrones": True},
}
# Of 10,000 to 35,000 particles each, so that a standard error is 0.1 to 0.5 points.
SIMULATED = {
    "single": {"events": 12_000, "beam": 1.5},
    "mixed": {"events": 5000, "mix": 4},
    "bursts": {"events": 6000, "beam": 1.5, "rate": 20e6},
    "long bursts": {"events": 4000, "beam": 1.5, "rate": 10e6, "burst_length": 20_000},
    "displaced": {"events": 3000, "vertex_radius": (5, 15)},
    "spoilt": {"events": 3000, "beam": 15, "dead_fraction": 0.02, "noise": 20},
}
# Sample, finder, and the NAMES in per cent. The real samples are small, and only confirm.
TABLE = """
single            | paper      | 87.92 79.14 69.34 10.78 13.14 85.93 46.83     -     -
single            | refined    | 94.53 91.05 75.09  2.92  5.28 91.77 57.34 10.85     -
single            | isochrones | 94.56 91.14 77.30  2.88  5.29 94.34 86.56  4.08     -
mixed             | paper      | 64.52 47.75 32.05 55.08 19.90 75.46 35.09     -     -
mixed             | refined    | 87.07 78.60 46.47  9.89  8.49 87.53 49.60  7.48     -
mixed             | isochrones | 87.22 79.00 53.07  9.66  8.51 91.11 80.73  2.56     -
bursts            | paper      | 64.80 44.41 26.79 65.60 19.50 77.00 38.04     - 77.50
bursts            | refined    | 84.64 75.93 38.22 12.90  6.38 88.45 50.23 15.26 89.11
long bursts       | paper      | 75.57 58.17 40.67 36.38 19.53 81.65 42.38     - 83.26
long bursts       | refined    | 90.34 83.69 50.16  7.15  6.14 90.64 54.12 12.53 92.30
displaced         | paper      | 85.06 71.39 57.89 15.53 21.32 76.49 25.90     -     -
displaced         | refined    | 91.97 86.21 65.21  5.14  7.69 85.37 35.71 13.67     -
displaced         | isochrones | 92.07 86.45 67.48  5.03  7.68 91.88 79.60  2.53     -
spoilt            | paper      | 82.39 65.86 41.58 20.40 25.16 74.65 34.44     -     -
spoilt            | refined    | 92.32 86.52 57.73  4.92  8.05 88.33 50.94  6.32     -
spoilt            | isochrones | 92.29 86.57 60.03  5.01  8.01 92.55 82.60  2.49     -
stt1_1.5gev       | paper      | 90.91 79.29 61.11  9.44 13.33 85.43 44.89     -     -
stt1_1.5gev       | refined    | 94.44 93.43 79.14  2.67  2.14 93.38 53.72     -     -
stt1_1.5gev       | isochrones | 94.44 93.43 82.35  2.67  2.14 94.77 86.43     -     -
stt1_1.5gev_mix4  | paper      | 79.68 66.31 48.32 24.83 14.77 84.06 41.91     -     -
stt1_1.5gev_mix4  | refined    | 90.91 87.70 64.12  4.12  2.35 91.54 54.68     -     -
stt1_1.5gev_mix4  | isochrones | 90.91 87.70 66.47  4.12  2.35 92.31 82.24     -     -
stt1_20mhz_bursts | paper      | 73.27 51.15 27.03 43.83 21.78 80.53 39.67     - 86.09
stt1_20mhz_bursts | refined    | 87.69 79.62 42.54  8.99  6.58 89.07 51.44     - 91.01
stt2_15gev        | paper      | 85.60 68.80 59.81 21.50 38.32 76.31 32.57     -     -
stt2_15gev        | refined    | 93.60 89.60 72.65  3.42 10.26 78.94 38.84  4.48     -
stt2_15gev        | isochrones | 93.60 89.60 73.50  3.42 10.26 84.75 73.22  3.02     -
"""
ROWS = [[cell.strip() for cell in line.split("|")] for line in TABLE.strip().splitlines()]
FIGURES = {(sample, finder): numbers.split() for sample, finder, numbers in ROWS}


def figures_and_errors(events, finder):
    score = evaluate(events, finder.reconstruct(events), finder.geometry)
    figures = score.as_dict(full=True)
    count = max((~np.isnan(score.particles["pt_error"])).sum(), 1)
    # That of a 68th percentile, for tails somewhat wider than a Gaussian's.
    pt_error = 1.3 * (figures["pt_error_p68_pct"] or 0) / math.sqrt(count)
    errors = figures["errors"] | {"pt_error_p68_pct": pt_error}
    return [(figures[f"{name}_pct"], errors[f"{name}_pct"]) for name in NAMES]


def departures(listed, measured):
    for name, text, (figure, error) in zip(NAMES, listed, measured, strict=True):
        if text != "-":
            gain = (figure - float(text)) * (-1 if name in LOWER_IS_BETTER else 1)
            if not -error <= gain <= 2 * error:
                yield f"{name} has {'risen above' if gain > 0 else 'fallen below'} {text}: {figure}"


def assert_as_listed(sample, events, geometry="panda-stt1", field=2.0):
    finders = [finder for listed, finder in FIGURES if listed == sample]
    assert finders
    found = {}
    for name in finders:
        finder = TrackFinder(geometry, **FINDERS[name], settings=Settings(field=field))
        found[name] = list(departures(FIGURES[sample, name], figures_and_errors(events, finder)))
    assert not any(found.values()), found


@pytest.mark.parametrize("sample", SIMULATED)
def test_simulated_events(sample):
    options = SIMULATED[sample]
    assert_as_listed(sample, simulate(**options, seed=77), field=1 + (options.get("beam", 3) >= 3))


@pytest.mark.parametrize("sample", sorted({name for name, _ in FIGURES} - SIMULATED.keys()))
def test_real_events(data, sample):
    detector = (data / "stt2_geometry.csv", 2.0) if "stt2" in sample else ("panda-stt1", 1.0)
    assert_as_listed(sample, read_events(data / f"{sample}.csv"), *detector)


def test_the_floors_notice_a_parabola_in_place_of_the_line():
    events = simulate(**SIMULATED["mixed"], seed=77)
    finder = TrackFinder(preset="paper", settings=Settings(quadratic=True))
    found = departures(FIGURES["mixed", "paper"], figures_and_errors(events, finder))
    assert any("fallen" in departure for departure in found)


def test_z_is_unbiased(data):
    events = read_events(data / "stt1_1.5gev.csv")
    assert abs(evaluate(events, TrackFinder().reconstruct(events)).as_dict()["z_median_cm"]) <= 0.7
