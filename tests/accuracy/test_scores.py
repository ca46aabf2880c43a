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
    "precise": {"preset": "precise"},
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
single            | paper      | 90.28 81.10 68.53  9.64 15.22 87.14 48.33     -     -
single            | refined    | 95.42 91.97 76.27  2.50  5.25 92.01 58.34 11.28     -
single            | isochrones | 95.44 92.08 78.69  2.44  5.29 95.08 89.82  3.97     -
single            | precise    | 96.83 94.48 78.69  1.60  4.16 95.79 91.26  3.62     -
mixed             | paper      | 70.42 52.79 30.87 51.98 25.15 76.61 35.75     -     -
mixed             | refined    | 87.74 79.29 46.82  9.49  8.79 87.14 48.99  7.38     -
mixed             | isochrones | 88.08 79.75 53.81  8.93  8.87 91.15 83.94  2.33     -
mixed             | precise    | 93.43 87.92 63.45  4.76  7.36 94.76 89.96  2.04     -
bursts            | paper      | 70.64 50.01 28.35 56.91 22.16 78.78 40.27     - 76.67
bursts            | refined    | 86.80 78.74 40.23 10.31  6.91 88.71 51.70 15.07 87.88
bursts            | precise    | 93.19 87.14 56.89  4.60  5.26 94.08 88.87  4.03 92.00
long bursts       | paper      | 79.83 63.10 40.72 31.52 22.26 82.66 43.80     - 82.29
long bursts       | refined    | 91.14 85.43 52.36  6.04  6.44 90.32 54.73 13.31 91.03
displaced         | paper      | 88.05 73.13 57.96 14.16 26.75 78.19 27.01     -     -
displaced         | refined    | 93.16 87.29 66.15  4.46  8.29 84.88 35.46 13.40     -
displaced         | isochrones | 93.21 87.55 68.98  4.37  8.32 92.35 84.80  2.13     -
displaced         | precise    | 95.05 91.39 71.63  3.02  7.02 95.02 89.06  1.96     -
spoilt            | paper      | 85.69 68.72 42.92 19.00 29.37 76.43 35.67     -     -
spoilt            | refined    | 93.15 87.31 59.45  4.74  7.85 88.52 50.94  5.91     -
spoilt            | isochrones | 93.18 87.53 62.28  4.68  7.89 93.56 87.52  2.21     -
spoilt            | precise    | 95.79 91.60 66.20  2.98  6.60 95.96 91.58  2.06     -
stt1_1.5gev       | paper      | 89.39 78.28 59.89 11.30 17.51 86.01 45.73     -     -
stt1_1.5gev       | refined    | 94.44 92.93 78.07  2.67  2.67 93.40 52.99     -     -
stt1_1.5gev       | isochrones | 94.44 92.93 81.28  2.67  2.67 97.05 92.71     -     -
stt1_1.5gev       | precise    | 95.45 93.94 87.83  2.65  2.65 97.13 92.68     -     -
stt1_1.5gev_mix4  | paper      | 80.21 68.45 46.00 29.33 15.33 83.30 42.46     -     -
stt1_1.5gev_mix4  | refined    | 90.37 85.03 61.54  5.92  4.73 89.70 52.09     -     -
stt1_1.5gev_mix4  | isochrones | 90.37 85.03 69.23  5.92  4.73 92.01 86.95     -     -
stt1_1.5gev_mix4  | precise    | 93.05 88.24 77.59  4.60  4.60 95.18 91.40     -     -
stt1_20mhz_bursts | paper      | 75.19 52.69 27.37 42.20 25.58 81.23 39.65     - 87.21
stt1_20mhz_bursts | refined    | 87.50 80.19 41.98 11.87  6.59 89.18 51.49     - 91.87
stt1_20mhz_bursts | precise    | 93.08 86.73 65.08  4.96  3.31 95.41 89.90     - 94.63
stt2_15gev        | paper      | 87.20 72.00 55.96 22.02 46.79 76.56 37.52     -     -
stt2_15gev        | refined    | 93.60 88.00 71.79  5.13 14.53 80.70 42.85  4.40     -
stt2_15gev        | isochrones | 94.40 88.80 74.58  4.24 14.41 88.20 80.78  3.12     -
stt2_15gev        | precise    | 96.00 94.40 75.00  2.50  6.67 95.78 91.42  2.41     -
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
