"""Where tracks leave the tracker."""

import numpy as np

from lotf_cy.data.columns import Columns
from lotf_cy.data.tables import EXITS
from lotf_cy.data.tracks import TRACK_KEYS, Tracks
from lotf_cy.physics.detector import settings_of


def table_of(tracks: Tracks) -> Columns:
    states = tracks.extrapolate(radius=settings_of(tracks).exit_radius if len(tracks) else 1)
    crosses = ~np.isnan(states["x"])
    return {n: v[crosses] for n, v in states.items() if n in (*TRACK_KEYS, *EXITS.columns)}
