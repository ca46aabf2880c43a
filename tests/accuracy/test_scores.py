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
single            | refined    | 95.44 92.03 76.54  2.46  5.04 91.92 58.57 11.28     -
single            | isochrones | 95.50 92.19 78.95  2.35  5.08 95.05 89.72  4.04     -
single            | precise    | 96.91 94.42 78.06  1.55  4.21 95.85 91.14  3.64     -
mixed             | paper      | 70.42 52.79 30.87 51.98 25.15 76.61 35.75     -     -
mixed             | refined    | 87.88 79.56 47.19  9.43  8.91 87.68 50.07  7.24     -
mixed             | isochrones | 88.15 79.91 54.18  8.98  8.98 91.46 84.01  2.38     -
mixed             | precise    | 93.60 87.98 63.42  4.25  7.33 94.75 89.98  2.04     -
bursts            | paper      | 70.64 50.01 28.35 56.91 22.16 78.78 40.27     - 76.67
bursts            | refined    | 86.90 79.27 40.64 10.18  6.47 88.78 52.04 15.01 88.08
bursts            | precise    | 93.35 87.41 56.98  4.45  4.90 94.26 88.96  4.04 92.27
long bursts       | paper      | 79.83 63.10 40.72 31.52 22.26 82.66 43.80     - 82.29
long bursts       | refined    | 91.57 85.79 52.36  5.71  6.18 90.44 54.86 13.27 91.16
displaced         | paper      | 88.05 73.13 57.96 14.16 26.75 78.19 27.01     -     -
displaced         | refined    | 93.16 87.54 66.72  4.30  7.96 84.91 35.40 13.17     -
displaced         | isochrones | 93.18 87.73 69.72  4.29  7.95 92.33 83.91  2.16     -
displaced         | precise    | 95.21 91.41 71.15  3.02  6.81 94.69 88.32  1.97     -
spoilt            | paper      | 85.69 68.72 42.92 19.00 29.37 76.43 35.67     -     -
spoilt            | refined    | 93.11 87.33 59.48  4.49  7.83 88.63 51.21  5.79     -
spoilt            | isochrones | 93.09 87.44 62.37  4.53  7.83 93.67 87.40  2.21     -
spoilt            | precise    | 95.94 91.56 65.32  2.72  6.78 95.85 91.12  2.06     -
stt1_1.5gev       | paper      | 89.39 78.28 59.89 11.30 17.51 86.01 45.73     -     -
stt1_1.5gev       | refined    | 94.44 92.42 75.94  2.67  3.74 93.12 54.71     -     -
stt1_1.5gev       | isochrones | 94.44 92.42 79.14  2.67  3.74 95.81 91.52     -     -
stt1_1.5gev       | precise    | 95.45 94.44 85.71  2.65  2.65 95.94 91.89     -     -
stt1_1.5gev_mix4  | paper      | 80.21 68.45 46.00 29.33 15.33 83.30 42.46     -     -
stt1_1.5gev_mix4  | refined    | 90.91 86.10 60.59  2.94  5.88 90.46 52.25     -     -
stt1_1.5gev_mix4  | isochrones | 90.91 86.63 65.29  2.94  5.88 93.52 87.83     -     -
stt1_1.5gev_mix4  | precise    | 94.12 90.37 77.27  1.70  4.55 94.36 89.25     -     -
stt1_20mhz_bursts | paper      | 75.19 52.69 27.37 42.20 25.58 81.23 39.65     - 87.21
stt1_20mhz_bursts | refined    | 87.88 80.58 42.45  9.85  6.56 91.21 52.90     - 91.47
stt1_20mhz_bursts | precise    | 91.15 85.38 65.40  7.38  4.85 95.37 89.51     - 95.36
stt2_15gev        | paper      | 87.20 72.00 55.96 22.02 46.79 76.56 37.52     -     -
stt2_15gev        | refined    | 92.80 85.60 70.69  5.17 12.93 83.35 43.76  4.34     -
stt2_15gev        | isochrones | 92.80 86.40 75.86  5.17 12.93 91.76 86.02  2.74     -
stt2_15gev        | precise    | 96.80 93.60 75.21  2.48  5.79 95.41 90.79  2.47     -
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
