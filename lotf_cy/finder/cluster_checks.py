"""Signs that the calorimeter's clusters are not what the matching takes them for."""

from collections.abc import Iterator

import numpy as np

from lotf_cy.data.columns import owners
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputWarning
from lotf_cy.settings import Settings

ENOUGH = 50  # clusters or tracks, for a verdict
MOST_ENERGY = 15.0  # GeV, of the median cluster
STIFF = 2.0  # times the pT at which a track just reaches the barrel
GEV_PER_TESLA_CM = 0.003
LEAST_MATCHED = 0.4  # of the stiff tracks towards the barrel
BURST_GROUPS = 4  # interactions in the event of the median track


def cluster_alarms(events: Events, tracks: Tracks, settings: Settings) -> Iterator[Warning]:
    if (clusters := events.clusters) is None:
        if len(tracks):
            yield InputWarning(
                "the events have no clusters, so no track has one; read_events takes them as"
                " clusters=, where True stands for those of a PandaRoot file"
            )
        return
    if len(clusters["energy"]) < ENOUGH or len(tracks) < ENOUGH:
        return
    if np.median(clusters["energy"]) > MOST_ENERGY:
        yield InputWarning(f"most clusters have over {MOST_ENERGY:g} GeV; are they in MeV?")
    least = STIFF * GEV_PER_TESLA_CM * abs(settings.field) * settings.calorimeter_radius / 2
    should = ~(tracks.pt < least) & (abs(tracks.theta - np.pi / 2) < 1)
    if should.sum() >= ENOUGH and tracks.n_clusters[should].mean() < LEAST_MATCHED:
        yield InputWarning(
            "most tracks that head for the calorimeter find no cluster; the clusters must be of"
            " these events, in cm, and on the hits' clock, and calorimeter_radius must be right"
        )
    groups = np.zeros(tracks.n_events, int)
    np.maximum.at(groups, event := owners(tracks.event_offsets), tracks.t0_group + 1)
    if np.median(groups[event]) >= BURST_GROUPS and np.isnan(clusters.column("time")).all():
        yield InputWarning(
            "the clusters have no times, so a track in these bursts may take another interaction's"
        )
