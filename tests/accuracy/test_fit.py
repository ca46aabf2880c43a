"""The fit by itself, without a finder, on measurements of two kinds."""

import numpy as np
import pytest

from lotf_cy import load_geometry
from lotf_cy.testing import CleanTrack

STT = load_geometry()
TRACK = CleanTrack(charge=-1, pt=0.4, pz=0.3, phi=0.1)
HITS = TRACK.hits(STT)
POINTS = np.column_stack([HITS[f"true_{axis}"] for axis in "xyz"])
CURVATURE = 0.00299792458 * 2 / TRACK.pt
START = {"x": 28, "y": 8, "tx": 0.9, "ty": 0.436, "curvature": 0.005, "z": 10, "slope": 0}


def test_space_points_give_the_helix(probe):
    helix = probe.fit_points(POINTS, START, 1e-6)
    assert (helix["curvature"], helix["slope"]) == pytest.approx((CURVATURE, 0.75), rel=1e-3)


def test_wires_through_the_track_give_the_helix(probe):
    rows = STT.rows_of(HITS["tube_id"])
    slopes = np.column_stack([STT.dir_x, STT.dir_y])[rows] / STT.dir_z[rows, None]
    straws = [
        {"x": x - dx * z, "y": y - dy * z, "slope_x": dx, "slope_y": dy, "z_min": -40, "z_max": 110}
        for (x, y, z), (dx, dy) in zip(POINTS, slopes, strict=True)
    ]
    helix = probe.fit_wires(straws, START, 1e-8)
    assert (helix["curvature"], helix["slope"]) == pytest.approx((CURVATURE, 0.75), rel=1e-2)
