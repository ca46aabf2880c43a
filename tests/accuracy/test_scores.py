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
single            | refined    | 95.44 91.99 76.54  2.54  5.16 92.06 58.69 11.29     -
single            | isochrones | 95.47 92.12 78.94  2.46  5.21 95.19 89.86  4.05     -
single            | precise    | 96.97 94.48 78.12  1.51  4.27 95.87 91.64  3.64     -
mixed             | paper      | 70.42 52.79 30.87 51.98 25.15 76.61 35.75     -     -
mixed             | refined    | 87.85 79.50 47.11  9.69  9.02 87.49 49.84  7.24     -
mixed             | isochrones | 88.11 79.93 54.14  9.27  9.05 91.35 83.94  2.37     -
mixed             | precise    | 93.67 88.00 63.23  4.47  7.64 94.78 90.60  2.04     -
bursts            | paper      | 70.64 50.01 28.35 56.91 22.16 78.78 40.27     - 76.67
bursts            | refined    | 86.74 78.90 40.57 10.11  6.72 88.59 51.80 15.18 88.01
bursts            | precise    | 93.19 87.10 56.85  4.55  5.19 94.31 88.93  4.05 92.35
long bursts       | paper      | 79.89 63.18 40.72 32.77 20.86 82.69 43.83     - 82.49
long bursts       | refined    | 91.56 85.58 52.28  6.19  5.72 90.44 54.84 13.28 91.15
displaced         | paper      | 88.05 73.13 57.96 14.16 26.75 78.19 27.01     -     -
displaced         | refined    | 93.16 87.57 66.66  4.34  8.16 84.77 35.36 13.20     -
displaced         | isochrones | 93.18 87.73 69.59  4.27  8.20 92.16 83.81  2.16     -
displaced         | precise    | 95.18 91.52 71.25  3.09  6.78 94.80 89.88  1.97     -
spoilt            | paper      | 85.69 68.72 42.92 19.00 29.37 76.43 35.67     -     -
spoilt            | refined    | 93.21 87.59 59.77  4.52  7.97 88.44 51.11  5.82     -
spoilt            | isochrones | 93.16 87.63 62.62  4.56  8.03 93.46 87.12  2.23     -
spoilt            | precise    | 96.14 91.78 65.59  2.78  6.85 95.84 92.11  2.07     -
stt1_1.5gev       | paper      | 89.39 78.28 59.89 11.30 17.51 86.01 45.73     -     -
stt1_1.5gev       | refined    | 94.44 92.93 77.01  2.67  3.21 93.12 54.85     -     -
stt1_1.5gev       | isochrones | 94.44 92.93 79.68  2.67  3.21 96.00 91.41     -     -
stt1_1.5gev       | precise    | 95.45 94.44 86.24  2.65  2.12 96.13 91.78     -     -
stt1_1.5gev_mix4  | paper      | 80.21 68.45 46.00 29.33 15.33 83.30 42.46     -     -
stt1_1.5gev_mix4  | refined    | 89.30 85.03 62.87  5.39  5.99 91.09 53.60     -     -
stt1_1.5gev_mix4  | isochrones | 89.30 85.03 67.07  5.39  5.99 93.92 88.89     -     -
stt1_1.5gev_mix4  | precise    | 93.58 90.37 79.43  2.29  2.29 93.62 88.50     -     -
stt1_20mhz_bursts | paper      | 75.19 52.69 27.37 42.20 25.58 81.23 39.65     - 87.21
stt1_20mhz_bursts | refined    | 89.23 82.50 42.24  7.76  6.25 91.42 52.82     - 92.24
stt1_20mhz_bursts | precise    | 92.31 86.54 64.58  5.21  4.58 95.38 89.62     - 94.58
stt2_15gev        | paper      | 87.20 72.00 55.96 22.02 46.79 76.56 37.52     -     -
stt2_15gev        | refined    | 92.80 86.40 69.83  5.17 13.79 83.43 43.82  4.74     -
stt2_15gev        | isochrones | 93.60 87.20 74.36  4.27 13.68 91.85 86.53  2.82     -
stt2_15gev        | precise    | 96.00 94.40 75.00  2.50  7.50 95.00 90.12  2.47     -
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
