"""TrackFitter: any lists give one track each, whatever their order, and good lists a good fit."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lotf_cy
from lotf_cy import Events, InputError, InputWarning, TrackFinder, TrackFitter, Tracks
from lotf_cy.data.columns import owners
from lotf_cy.data.hit_lists import FitStatus
from lotf_cy.data.species import MASSES

IDS = ["event_id", "track_id", "tube_id"]
FITTER = TrackFitter(tables="residuals,states")
SINGLE = lotf_cy.simulate(40, seed=5, mvd=True, rate=1e4)
UNTIMED = lotf_cy.simulate(40, seed=5, mvd=True)
SAMPLES = {
    "times": SINGLE,
    "isochrones": UNTIMED,
    "tubes": UNTIMED.replace(isochrone=None, deposit=None, mvd=None),
    "burst": lotf_cy.simulate(60, seed=6, mvd=True, rate=20e6),
}
# A track id; whether its event is there; its particles, and the step among their hits; its
# strangers; and tubes that may not have fired.
RECIPES = st.dictionaries(
    st.integers(-(2**31), 2**31 - 1),
    st.tuples(
        st.sampled_from([True, True, True, False]),
        st.sampled_from([1, 2, 0, 99]),
        st.integers(1, 3),
        st.integers(0, 8),
        st.lists(st.integers(-5, 6000), max_size=3),
    ),
    max_size=6,
)
CASES = st.sampled_from(sorted(SAMPLES)), RECIPES, st.integers(0, 999)


def true_lists(events):
    hits = pd.DataFrame(events.to_table()).query("particle_id >= 0")
    return hits.rename(columns={"particle_id": "track_id"})[IDS]


def listed(table):
    return sorted(zip(*(np.asarray(table[name]).tolist() for name in IDS), strict=True))


def quietly(fitter, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return fitter.fit(*arguments, **options)


def pulls(tracks, reference):
    return abs(tracks.qop - reference.qop) / np.sqrt(reference.cov_qop_qop)


@pytest.fixture(scope="module")
def stiff():
    """Fitted tracks from the target that cross the whole tracker once."""
    tracks = FITTER.fit(SINGLE, true_lists(SINGLE))
    good = (tracks.origin_chi2 < 10) & (tracks.pt > 0.3) & (tracks.n_hits > 20)
    assert good.sum() > 20
    return tracks[good]


def case_of(sample, recipes, seed):
    """Two events, and lists of their particles and strangers."""
    rng, rows = np.random.default_rng(seed), []
    events = SAMPLES[sample][rng.choice(len(SAMPLES[sample]), 2, replace=False)]
    for track_id, (is_there, particles, step, strangers, others) in recipes.items():
        own = events[int(rng.integers(2))]
        chosen = rng.permutation(np.unique(own.particle_id))[:particles]
        tubes = own.tube_id[np.isin(own.particle_id, chosen)][::step].tolist()
        tubes += [*rng.choice(own.tube_id, strangers), *others]
        rows += [(own.event_id[0] if is_there else -7, track_id, tube) for tube in tubes]
    return events, pd.DataFrame(np.array(rows, np.int64).reshape(-1, 3), columns=IDS)


@given(*CASES)
def test_any_lists_give_one_track_each_with_all_their_tubes(sample, recipes, seed):
    events, lists = case_of(sample, recipes, seed)
    tracks = quietly(FITTER, events, lists)
    assert (
        listed(tracks.to_table()) == listed(lists.drop_duplicates()) == listed(tracks.residuals())
    )
    assert len(tracks) == len(lists.drop_duplicates(IDS[:2]))
    has_helix = np.isin(tracks.fit_status, [FitStatus.FITTED, FitStatus.PLAIN_HELIX])
    assert np.array_equal(np.isfinite(tracks.chi2), has_helix)
    assert np.array_equal(tracks.n_off_track < tracks.n_hits, has_helix)
    fired = tracks.row >= 0
    assert np.array_equal(events.tube_id[tracks.row[fired]], tracks.tube_id[fired])
    assert np.array_equal(np.isfinite(tracks.x), fired)


@given(*CASES)
def test_neither_the_order_of_the_lists_nor_that_of_the_hits_matters(sample, recipes, seed):
    events, lists = case_of(sample, recipes, seed)
    rows = np.lexsort((np.random.default_rng(seed).random(events.n_hits), owners(events.offsets)))
    shuffled = events.replace(**{name: column[rows] for name, column in events.columns.items()})
    expected = quietly(FITTER, events, lists)
    assert quietly(FITTER, shuffled, lists.sample(frac=1, random_state=seed)) == expected


@pytest.mark.parametrize("kind", SAMPLES)
def test_true_lists_are_measured_with_whatever_the_hits_carry(kind):
    tracks = FITTER.fit(SAMPLES[kind], true_lists(SAMPLES[kind]))
    figures = lotf_cy.evaluate(SAMPLES[kind], tracks).as_dict(full=True)
    assert figures["found_pct"] == figures["fully_pure_pct"] == 100
    assert figures["charge_right_pct"] > 90
    assert figures["pt_p68_pct"] < (8 if kind == "tubes" else 3.5)
    assert (tracks.n_mvd.sum() > 100) == (kind != "tubes")


def test_no_truth_is_read_and_threads_and_pickles_change_nothing():
    events = lotf_cy.simulate(120, seed=2)
    truth = [name for name in events.columns if name.startswith(("true_", "particle_"))]
    fitter = TrackFitter(mass="kaon", tables="residuals")
    blind = pickle.loads(pickle.dumps(fitter)).fit(
        events.replace(**dict.fromkeys(truth)), true_lists(events), threads=3
    )
    assert blind == fitter.fit(events, true_lists(events))


def test_strangers_are_left_out(stiff):
    lists = pd.DataFrame(stiff.to_table())[IDS]
    others = true_lists(SINGLE).merge(lists[IDS[:2]].drop_duplicates(), on="event_id")
    others = others[others.track_id_x != others.track_id_y].rename(
        columns={"track_id_y": "track_id"}
    )
    strangers = others.sample(frac=1, random_state=0).groupby(IDS[:2]).head(3)[IDS]
    tracks = FITTER.fit(SINGLE, pd.concat([lists, strangers]))
    assert np.mean(pulls(tracks, stiff) < 0.5) > 0.9
    assert (tracks.n_off_track - stiff.n_off_track).sum() > 0.85 * len(strangers) > 40


def test_a_list_with_gaps_is_fitted_whole(stiff):
    sparse = pd.DataFrame(stiff.to_table())[::2]
    tracks = FITTER.fit(SINGLE, sparse)
    assert (tracks.fit_status == 0).all()
    assert tracks.n_off_track.sum() < 0.02 * len(sparse)
    assert np.median(abs(tracks.qop / stiff.qop - 1)) < 0.02


def test_lists_may_share_all_their_tubes_beyond_the_room_of_one_slice(stiff):
    one = stiff[0]
    copies = 2 * len(FITTER.finder.geometry) // len(one.tube_id)
    lists = {"track_id": np.arange(copies).repeat(len(one.tube_id))}
    lists |= {name: np.tile(one.to_table()[name], copies) for name in ("event_id", "tube_id")}
    tracks = quietly(TrackFitter(mvd=False), SINGLE.by_id(one.event_id), lists)
    assert len(tracks) == copies and len(set(tracks.qop)) == 1
    assert tracks.qop[0] == pytest.approx(one.qop[0], rel=0.1)


def test_a_tube_that_fired_again_counts_with_the_firing_of_the_list(stiff):
    hits = pd.DataFrame(SINGLE.to_table())
    echoes = [
        hits[start::3].assign(time=hits.time + delay) for start, delay in enumerate((-600, 400))
    ]
    again = Events.from_table(pd.concat([*echoes, hits]).sort_values("event_id", kind="stable"))
    fitter = TrackFitter(mvd=False, material="full")
    assert fitter.fit(again, stiff) == fitter.fit(SINGLE, stiff)


def test_a_looper_gets_the_parameters_of_its_first_arc():
    events = lotf_cy.simulate(400, seed=3)
    tracks = TrackFitter().fit(events, true_lists(events))
    found = pd.DataFrame(lotf_cy.evaluate(events, tracks).vertices).query(
        "from_target & n_tubes > 45"
    )
    assert len(found) > 15
    assert np.mean((abs(found.pt_residual) < 0.1) & (found.fitted_charge == found.charge)) > 0.8


def test_the_status_says_why_there_is_no_fit(stiff):
    one, far_apart = stiff[0], np.arange(1, 4500, 700)
    tubes = [one.tube_id, one.tube_id[:1], far_apart, [one.tube_id[0], 10**6], [5]]
    hits = Events(np.append(one.tube_id, far_apart), [0, len(one.tube_id) + len(far_apart)])
    sizes = list(map(len, tubes))
    lists = {"event_id": np.repeat([0, 0, 0, 0, -1], sizes), "tube_id": np.concatenate(tubes)}
    with pytest.warns(InputWarning, match=r"lack 2 of .* tube 1000000 of track 3 in event 0"):
        tracks = FITTER.fit(hits, lists | {"track_id": np.repeat(range(5), sizes)})
    assert tracks.fit_status.tolist() == [0, 1, 2, 1, 1]
    assert tracks.event_id.tolist() == [0, -1]


@pytest.mark.parametrize("name", ["electron", "proton"])
def test_the_mass_may_be_chosen(stiff, name):
    tracks = TrackFitter(mass=name).fit(SINGLE, stiff)
    assert tracks.mass == pytest.approx(MASSES[name]) and tracks.metadata["mass"] == name
    if name == "proton":  # it loses more on its way to the straws
        assert np.median(tracks.p - TrackFitter(mass="pion").fit(SINGLE, stiff).p) > 0.001


@pytest.mark.parametrize("sample", ["times", "isochrones"])
def test_a_refit_gives_the_finders_residuals_states_and_exits(sample):
    finder = TrackFinder(preset="precise", tables="residuals,exits")
    found = finder.reconstruct(SAMPLES[sample])
    again = TrackFitter.like(finder).fit(SAMPLES[sample], found)
    for name, keys, column, within in (
        ("residuals", IDS, "residual", 0.002),
        ("states", [*IDS[:2], "place"], "z", 0.05),
        ("exits", IDS[:2], "x", 0.01),
    ):
        theirs = pd.DataFrame(found.table(name)).dropna(subset=column)
        both = theirs.merge(pd.DataFrame(again.table(name)), "left", keys)
        assert np.mean(abs(both[f"{column}_x"] - both[f"{column}_y"]) < within) > 0.8, name


def test_conditions_are_applied(stiff, tmp_path):
    ids = FITTER.finder.geometry.tube_id
    tubes = pd.DataFrame({"tube_id": ids, "time_offset": 40.0 * (ids % 7), "is_hot": 0})
    late = SINGLE.replace(time=SINGLE.time + 40.0 * (SINGLE.tube_id % 7))
    tubes.to_csv(tmp_path / "tubes.csv", index=False)
    assert TrackFitter(conditions=tmp_path / "tubes.csv").fit(late, stiff) == TrackFitter().fit(
        SINGLE, stiff
    )
    tubes.assign(is_hot=1 * (ids == stiff.tube_id[3])).to_csv(tmp_path / "hot.csv", index=False)
    first = TrackFitter(conditions=tmp_path / "hot.csv").fit(late, stiff)[0]
    assert (first.tube_id[-1], first.n_hits[0]) == (stiff.tube_id[3], stiff.n_hits[0])


def test_events_of_several_files_are_kept_apart(stiff):
    parts = [SINGLE.replace(file_index=np.full(len(SINGLE), index)) for index in range(2)]
    events, lists = Events.concatenate(parts), pd.DataFrame(stiff.to_table())
    tracks = FITTER.fit(events, lists.assign(file_index=1))
    assert set(tracks.to_table()["file_index"]) == {1} and tracks.row.min() >= SINGLE.n_hits
    with pytest.raises(InputError, match="only the hits have a file_index"):
        FITTER.fit(events, lists)
    with pytest.raises(InputError, match="several events have the id"):
        FITTER.fit(Events.concatenate([SINGLE, SINGLE]), lists)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: TrackFitter(mass="tau"), "mass must be 'electron'"),
        (lambda: TrackFitter(preset="refined"), "takes no preset"),
        (lambda: FITTER.fit(SINGLE, "lists.csv"), "fit_files reads them"),
        (lambda: FITTER.fit(SINGLE, {"event_id": [0], "tube_id": [1]}), "no column 'track_id'"),
        (lambda: FITTER.fit(SINGLE, {name: [0.5] for name in IDS}), "not a whole number"),
        (
            lambda: FITTER.fit(Events([99999], [0, 1]), Tracks.concatenate([])),
            "not in the geometry",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
