"""The fit by itself, without a finder, on measurements of two kinds and on lists of hits."""

import numpy as np
import pytest

from lotf_cy import Settings, Tuning, load_drift, load_geometry, load_material
from lotf_cy.data.species import MASSES
from lotf_cy.fit.model import DetectorModel
from lotf_cy.testing import CleanTrack

STT = load_geometry()
TRACK = CleanTrack(charge=-1, pt=0.4, pz=0.3, phi=0.1)
HITS = TRACK.hits(STT)
POINTS = np.column_stack([HITS[f"true_{axis}"] for axis in "xyz"])
CURVATURE = 0.00299792458 * 2 / TRACK.pt
TUNING = Tuning().in_cm(1)
START = {"x": 28, "y": 8, "tx": 0.9, "ty": 0.436, "curvature": 0.005, "z": 10, "slope": 0}


def test_space_points_give_the_helix(probe):
    helix = probe.fit_points(POINTS, START, 1e-6, TUNING)
    assert (helix["curvature"], helix["slope"]) == pytest.approx((CURVATURE, 0.75), rel=1e-3)


def test_one_step_of_the_least_squares_is_that_of_numpy(probe):
    """About a line along x, where the derivatives are powers of x."""
    x, spread = np.linspace(-4, 20, 13), 0.01
    y, z = np.random.default_rng(1).normal([0.1 + 0.0005 * x * x, 3 + 0.5 * x], spread)
    line = dict.fromkeys(START, 0) | {"tx": 1}
    got = probe.fit_points(np.column_stack([x, y, z]), line, spread**2, TUNING, 1)
    powers, none = np.column_stack([x**0, x, x * x / 2]), np.zeros((len(x), 3))
    derivatives = np.block([[powers, none[:, :2]], [none, powers[:, :2]]])
    best, squares, *_ = np.linalg.lstsq(derivatives, np.append(y, z))
    assert [got[n] for n in ("y", "ty", "curvature", "z", "slope")] == pytest.approx(best, abs=2e-5)
    covariance = np.linalg.inv(derivatives.T @ derivatives) * spread**2
    assert got["covariance"] == pytest.approx(covariance, rel=1e-3, abs=1e-12)
    again = probe.fit_points(np.column_stack([x, y, z]), line, spread**2, TUNING)
    assert again["chi2"] == pytest.approx(squares[0] / spread**2, rel=0.1)


def test_wires_through_the_track_give_the_helix(probe):
    rows = STT.rows_of(HITS["tube_id"])
    slopes = np.column_stack([STT.dir_x, STT.dir_y])[rows] / STT.dir_z[rows, None]
    straws = [
        {"x": x - dx * z, "y": y - dy * z, "slope_x": dx, "slope_y": dy, "z_min": -40, "z_max": 110}
        for (x, y, z), (dx, dy) in zip(POINTS, slopes, strict=True)
    ]
    helix = probe.fit_wires(straws, START, 1e-8, TUNING)
    assert (helix["curvature"], helix["slope"]) == pytest.approx((CURVATURE, 0.75), rel=1e-2)


def test_skewed_wires_tie_the_errors_of_z_to_those_of_the_circle(probe):
    x, spread = np.linspace(0, 24, 16), 0.001
    skew = np.repeat([0, 0.05, -0.05, 0.05], 4)
    straws = [
        {"x": at, "y": -0.5 * at * by, "slope_x": 0, "slope_y": by, "z_min": -40, "z_max": 110}
        for at, by in zip(x, skew, strict=True)
    ]
    line = dict.fromkeys(START, 0) | {"tx": 1, "slope": 0.5}
    got = probe.fit_wires(straws, line, spread**2, TUNING)
    derivatives = np.column_stack([x**0, x, x * x / 2, -skew, -skew * x])
    covariance = np.linalg.inv(derivatives.T @ derivatives) * spread**2
    assert got["covariance"] == pytest.approx(covariance, rel=0.02)


def listed(track):
    """Its exact hits with their sides, and a helix near their middle that is a little off."""
    hits = track.hits(STT)
    rows = STT.rows_of(hits["tube_id"])
    x, y, z, px, py = (hits[f"true_{name}"] for name in ("x", "y", "z", "px", "py"))
    slope_x, slope_y = (column[rows] / STT.dir_z[rows] for column in (STT.dir_x, STT.dir_y))
    wire_x, wire_y = STT.x[rows] - slope_x * STT.z[rows], STT.y[rows] - slope_y * STT.z[rows]
    left = (wire_y + slope_y * z - y) * px - (wire_x + slope_x * z - x) * py
    paths, at = z * track.pt / track.pz, len(rows) // 2
    helix = {"x": x[at], "y": y[at], "tx": px[at] / track.pt, "ty": py[at] / track.pt}
    helix |= {"curvature": -track.charge * 0.0063 / track.pt, "z": z[at] + 1}
    rough = {"helix": helix | {"slope": 1.1 * track.pz / track.pt}, "slope_variance": 0.01}
    rough |= {"circle_covariance": np.eye(3), "origin_path": -paths[at], "is_primary": True}
    straws = zip(wire_x, wire_y, slope_x, slope_y, strict=True)
    return rough, [
        {
            "straw": dict(zip(("x", "y", "slope_x", "slope_y"), straw, strict=True))
            | {"z_min": -40, "z_max": 110}
        }
        | {"path": path - paths[at], "distance": radius, "isochrone": radius, "side": side}
        | {"time": np.nan, "deposit": np.nan, "tube": 0}
        for straw, path, radius, side in zip(
            straws, paths, hits["isochrone"], np.sign(left).astype(int).tolist(), strict=True
        )
    ]


def test_the_fitter_takes_lists_of_hits_alone_or_in_a_batch(probe):
    tracks = [TRACK, CleanTrack(1, 1.2, 0.5, 2.9), CleanTrack(1, 0.25, -0.1, -0.4)]
    vacuum = load_material("none", STT)
    model = DetectorModel(Settings(), TUNING, (-40, 110), load_drift("polynomial"), vacuum)
    together = probe.fit_lists(model, [listed(track) for track in tracks])
    for track, fitted in zip(tracks, together, strict=True):
        expected = (track.charge, track.pt, track.pz, track.phi)
        assert [fitted[name] for name in CleanTrack._fields[:4]] == pytest.approx(expected, 0.01)
        np.testing.assert_equal(probe.fit_lists(model, [listed(track)]), [fitted])


def test_the_filter_mends_a_rough_t0(probe):
    drift, (rough, hits) = load_drift("polynomial"), listed(TRACK)
    for hit, place in zip(hits, POINTS, strict=True):
        hit["time"] = 100 + np.linalg.norm(place) / 30 + drift.time_at(hit["isochrone"])
    model = DetectorModel(Settings(), TUNING, (-40, 110), drift, load_material("none", STT))
    right, late = (probe.fit_lists(model, [(rough, hits)], t0)[0] for t0 in (100, 104))
    assert late["chi2"] < right["chi2"] + 3
    assert late["pt"] == pytest.approx(right["pt"], abs=0.3 * right["pt_error"])


@pytest.mark.parametrize("mass", MASSES.values())
def test_the_fitter_takes_the_mass_that_it_is_told(probe, mass):
    def fitted(*told):
        tables = load_drift("polynomial"), load_material("full", STT)
        model = DetectorModel(Settings(), TUNING, (-40, 110), *tables, *told)
        return probe.fit_lists(model, [listed(TRACK)])[0]

    told, picked = fitted(mass), fitted()
    assert (told["mass"], picked["mass"]) == pytest.approx((mass, MASSES["pion"]))
    if mass > MASSES["pion"]:  # it is slower, so it has lost more
        assert told["pt"] > picked["pt"] and told["pt_error"] > picked["pt_error"]
