"""Noticing MVD hits that cannot be what they claim."""

from collections.abc import Iterator

import numpy as np

from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputWarning
from lotf_cy.geometry import Geometry
from lotf_cy.settings import Settings

SAMPLE_ROWS, MIN_ROWS = 2048, 20
NEAREST = 0.5  # cm from the axis, for the median hit
MIN_TRACKS, LONG_TRACK = 12, 15
MOSTLY_NOISE = 0.98
LEAST_MATCHED = 0.25  # of the long tracks from the target; it is over 0.9 where the hits are theirs


def mvd_alarms(
    events: Events, tracks: Tracks, geometry: Geometry, settings: Settings
) -> Iterator[InputWarning]:
    if events.mvd is None or not (size := len(events.mvd["x"])):
        return
    sample = slice(None, None, 1 + size // SAMPLE_ROWS)
    radius = np.median(np.hypot(events.mvd["x"][sample], events.mvd["y"][sample]))
    bore = np.hypot(geometry.x, geometry.y).min()
    deposits = events.mvd.column("deposit")[sample][events.mvd.column("is_pixel")[sample] != 0]
    noise = ((deposits > 0) & (deposits < settings.mvd_noise_deposit)).sum()
    from_target = (tracks.origin_chi2 < 10) & (tracks.n_hits >= LONG_TRACK)
    if size >= MIN_ROWS and not NEAREST < radius < bore:
        yield InputWarning(
            f"the MVD hits look like {'m' if radius < NEAREST else 'mm'}: half lie within"
            f" {radius:.3g} of the axis, but they must be in cm, and within the straws at"
            f" {bore:.3g} cm"
        )
    elif from_target.sum() < MIN_TRACKS:
        return
    elif noise > max(MOSTLY_NOISE * len(deposits), MIN_ROWS):
        yield InputWarning(
            f"nearly all MVD pixels are under mvd_noise_deposit, {settings.mvd_noise_deposit:g},"
            " and so count as noise; set it in the unit of their deposits"
        )
    elif (tracks.n_mvd[from_target] > 0).mean() <= LEAST_MATCHED:
        yield InputWarning(
            "few of the tracks from the target meet any MVD hits; are those of other events, or"
            " their times on another clock?"
        )


def untimed_mvd_alarms(stream: Events) -> Iterator[InputWarning]:
    mvd = stream.mvd
    if mvd is not None and len(mvd["x"]) >= MIN_ROWS and np.isnan(mvd.column("time")).mean() > 0.9:
        yield InputWarning("the MVD hits have no times, which a stream needs, so they are not used")
