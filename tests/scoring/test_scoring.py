import json

import numpy as np
import pandas as pd
import pytest

from lotf_cy import Events, Geometry, InputError, Tracks, evaluate
from lotf_cy.scoring import Rank


def columns(frame):
    return {name: frame[name].to_numpy() for name in frame}


def tracks_of(frame, **parameters):
    frame = frame.sort_values(["event_id", "track_id"], kind="stable")
    sizes = frame.groupby(["event_id", "track_id"]).size()
    per_event = sizes.groupby("event_id").size()
    return Tracks(
        event_id=per_event.index.to_numpy(),
        event_offsets=np.append(0, per_event.cumsum()),
        track_id=sizes.index.get_level_values("track_id").to_numpy(),
        offsets=np.append(0, sizes.cumsum()),
        parameters=parameters,
        **columns(frame[["tube_id", "x", "y", "z"]]),
    )


def spoilt_truth(hits, random):
    """Tracks of every rank: particles whole, cut, doubled, joined, and in the wrong event."""
    pieces = []
    for (event, _), rows in hits.groupby(["event_id", "particle_id"]):
        for _ in range(random.choice([0, 1, 1, 1, 2, 3])):
            kept = rows[random.random(len(rows)) < random.choice([1, 1, 0.7, 0.3])]
            others = hits[hits.event_id == event].sample(
                random.choice([0, 0, 1, 9]), replace=True, random_state=random
            )
            event_id = event + 1000 * (random.random() < 0.02)
            pieces.append(pd.concat([kept, others]).assign(event_id=event_id))
    ids = random.permutation(len(pieces))
    frame = pd.concat(piece.assign(track_id=i) for i, piece in zip(ids, pieces, strict=True))
    z = frame.true_z + random.choice([np.nan, 2, -10, *random.normal(0, 6, 30)], len(frame))
    return frame.assign(x=0.0, y=0.0, z=z.astype(np.float32))


def test_the_authors_tracks_score_as_the_referee_says(data, referee):
    hits, tracks = data / "stt1_1.5gev.csv", data / "stt1_1.5gev_authors_tracks.csv"
    score = evaluate(Events.from_table(columns(pd.read_csv(hits))), tracks_of(pd.read_csv(tracks)))
    assert score.as_dict() == referee("referee.py", hits, tracks, data / "stt1_geometry.csv")
    assert "88.4 +- 2.3" in str(score)


@pytest.mark.parametrize("name", ["stt1_20mhz_bursts", "stt2_15gev", "stt2_15gev_mix4"])
def test_random_tracks_score_as_the_referee_says(data, referee, tmp_path, name):
    random = np.random.default_rng(len(name))
    hits, geometry = pd.read_csv(data / f"{name}.csv"), data / f"{name[:4]}_geometry.csv"
    hits.loc[random.random(len(hits)) < 0.02, "particle_id"] = -1
    frame = spoilt_truth(hits, random)
    fitted = frame.groupby(["event_id", "track_id"]).first().reset_index()
    true_pt = np.hypot(fitted.get("true_px", 1), fitted.get("true_py", 1))
    factor = random.choice([np.nan, 3, *random.normal(1, 0.1, 20)], len(fitted))
    fitted["pt"] = np.float32(true_pt * factor)
    paths = [tmp_path / f"{table}.csv" for table in ("hits", "tracks", "parameters")]
    for table, path in zip((hits, frame, fitted), paths, strict=True):
        table.to_csv(path, index=False)

    score = evaluate(
        Events.from_table(columns(hits)),
        tracks_of(frame, pt=fitted.pt.to_numpy()),
        Geometry(**columns(pd.read_csv(geometry))),
    )
    assert score.as_dict() == referee("referee.py", *paths[:2], geometry, "--parameters", paths[2])
    assert set(score.tracks["rank"]) == set(Rank)
    assert score.foreign_hits > 0


def one_event(*tube_lists, **parameters):
    rows = [(0, i, tube, 0, 0, 0) for i, tubes in enumerate(tube_lists) for tube in tubes]
    frame = pd.DataFrame(rows, columns=["event_id", "track_id", "tube_id", "x", "y", "z"])
    return tracks_of(frame, **parameters)


THREE_PARTICLES = Events(
    np.arange(1, 31),
    [0, 30],
    particle_id=np.repeat([4, 5, 6], 10),
    true_px=np.repeat([0.07, 0.5, 0.55], 10),
    true_py=np.zeros(30),
    true_t0=np.full(30, 100.0),
)


def test_match_tables_name_what_failed():
    tracks = one_event(range(1, 8), range(6, 11), range(11, 21), range(18, 24), range(1, 5))
    score = evaluate(THREE_PARTICLES, tracks)
    assert list(score.tracks["rank"]) == [
        Rank.PARTIALLY_PURE,
        Rank.CLONE,
        Rank.FULLY_PURE,
        Rank.GHOST,
        Rank.TOO_SHORT,
    ]
    assert list(score.particles["track"]) == [0, 2, -1]
    assert list(score.particles["whole"]) == [True, True, False]
    assert [(row["pt_from"], row["found_pct"]) for row in score.by_pt()] == [(0.05, 100), (0.4, 50)]
    assert score.foreign_hits == 0


def test_a_missing_t0_is_outside_the_window():
    tracks = one_event(range(1, 11), range(11, 21), range(21, 31), t0=[110, 89, np.nan])
    figures = evaluate(THREE_PARTICLES, tracks).as_dict(full=True)
    assert figures["t0_within_10ns_pct"] == 33.33
    json.dumps(figures, allow_nan=False)


@pytest.mark.parametrize("events", [THREE_PARTICLES, Events([], [0])])
def test_no_tracks(events):
    score = evaluate(events, Tracks.concatenate([]))
    assert score.as_dict()["found"] == 0
    assert score.as_dict()["ghosts_pct"] is None
    assert "0 tracks" in str(score)


def test_noise_alone_makes_ghosts():
    noise = THREE_PARTICLES.replace(particle_id=np.full(30, -1))
    score = evaluate(noise, one_event(range(1, 9)))
    assert (score.as_dict()["ghosts"], score.foreign_hits) == (1, 0)


@pytest.mark.parametrize(
    ("events", "tubes", "message"),
    [
        (THREE_PARTICLES.replace(particle_id=None), [1], "no particle_id"),
        (THREE_PARTICLES, [9999], "tube id 9999"),
        (Events.concatenate([THREE_PARTICLES] * 2), [1], "several events"),
    ],
)
def test_what_cannot_be_scored_is_refused(events, tubes, message):
    with pytest.raises(InputError, match=message):
        evaluate(events, one_event(tubes))
