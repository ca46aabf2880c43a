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
single            | paper      | 88.96 79.88 69.89  9.97 13.24 86.83 48.63     -     -
single            | refined    | 95.46 91.88 76.09  2.49  5.64 92.23 58.40 11.01     -
single            | isochrones | 95.50 92.00 78.24  2.44  5.65 94.78 87.92  3.71     -
mixed             | paper      | 64.56 47.73 32.43 56.57 20.60 74.90 34.88     -     -
mixed             | refined    | 86.80 78.59 46.83 10.35  8.69 86.64 48.90  7.28     -
mixed             | isochrones | 87.03 78.96 53.49  9.99  8.72 90.19 80.00  2.26     -
bursts            | paper      | 68.94 48.65 28.74 55.53 19.79 77.87 38.86     - 77.25
bursts            | refined    | 87.50 79.31 41.00  9.66  7.09 88.52 51.30 14.96 88.47
long bursts       | paper      | 78.78 61.31 41.04 30.94 19.98 81.62 42.69     - 82.37
long bursts       | refined    | 92.13 85.76 52.31  5.39  6.98 90.34 54.39 13.14 90.86
displaced         | paper      | 85.65 71.84 60.30 15.83 21.72 77.78 26.60     -     -
displaced         | refined    | 92.81 86.95 66.51  4.43  8.43 85.19 35.68 13.64     -
displaced         | isochrones | 92.86 87.11 69.09  4.41  8.39 91.86 80.36  2.22     -
spoilt            | paper      | 83.80 67.46 42.90 19.11 26.03 75.44 34.87     -     -
spoilt            | refined    | 92.92 87.06 58.53  4.76  8.30 87.43 50.44  5.96     -
spoilt            | isochrones | 93.05 87.30 61.01  4.63  8.27 91.34 82.23  2.15     -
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
