"""The z engine, three times: the finder's own phase, the C++ and the RTL."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lotf_cy
from fixedpoint import FixedPointError, Formats, Signal, Status
from fixedpoint.constants import MAX_TRACK_HITS, MAX_Z_POINTS
from fixedpoint.layout import track_offsets
from hls_reference import CSimulation, HlsError, RtlSimulation
from hls_reference.sources import design_sources
from lotf_cy import InputError, Settings, TrackFinder, firmware
from lotf_cy.firmware.corner_tracks import corner_tracks
from lotf_cy.firmware.recording import found_tracks
from lotf_cy.geometry.graph import Graph
from lotf_cy.testing.odd_geometries import SMALL
from tests.firmware.conftest import compiled, engine_for, needs
from tests.firmware.strategies import EVERY_MODE

ENGINE = "z_engine"
STT1 = ["stt1_1.5gev", "stt1_1.5gev_mix4", "stt1_20mhz_bursts", "stt1_lambda"]


@pytest.fixture
def engine():
    return engine_for(Formats())


@pytest.fixture
def in_verilator(engine):
    return RtlSimulation(roms=engine.roms, tops=[ENGINE], simulator="verilator")


def radial(graph):
    """The ids of a tube in each layer, from the inside out."""
    x, y = graph.wires[:, :2].T
    astray = abs(np.arctan2(y, x) - 0.3)
    layers = (np.where(graph.layer == n, astray, np.inf) for n in range(graph.layer.max() + 1))
    return graph.tube_id[[off.argmin() for off in layers]].tolist()


def centres(engine, ids):
    geometry = engine.finder.geometry
    rows = geometry.rows_of(ids)
    return engine.formats.position.quantise(np.column_stack([geometry.x, geometry.y])[rows])


@pytest.mark.parametrize("use_origin", [True, False])
@pytest.mark.parametrize(
    ("geometry", "name"), [("panda-stt1", "stt1_20mhz_bursts"), ("panda-stt2", "stt2_15gev")]
)
def test_its_words_are_the_finders_positions(data, geometry, name, use_origin):
    finder = TrackFinder(geometry, "paper", "fixed", settings=Settings(use_origin=use_origin))
    events, engine = lotf_cy.read_events(data / f"{name}.csv"), firmware.ZEngine(finder=finder)
    (merged, inputs), final = found_tracks(engine, events), finder.reconstruct(events)
    x, y, z, _, status = engine.run(inputs).T
    track = np.arange(len(final)).repeat(final.n_hits)
    ours, theirs = (np.lexsort((tracks.row, track)) for tracks in (merged, final))
    assert_array_equal(merged.tube_id[ours], final.tube_id[theirs])
    position, z = engine.formats.position.lsb, z * engine.formats.z.lsb
    assert_array_equal(x[ours] * position, final.x[theirs])
    assert_array_equal(y[ours] * position, final.y[theirs])
    assert_array_equal(np.where(status & Status.NO_Z, np.nan, z)[ours], final.z[theirs])
    assert 0 < (status & Status.NO_Z > 0).mean() < 0.5


def test_hits_are_answered_in_the_order_given(engine):
    ids = radial(engine.finder.graph)
    outwards, inwards = (engine.run(engine.inputs(track)) for track in (ids, ids[::-1]))
    assert not (outwards[:, -1] & Status.NO_Z).any()
    assert_array_equal(inwards[::-1, :3], outwards[:, :3])
    assert outwards[:, 3].tolist() == inwards[:, 3].tolist() == [0] * (len(ids) - 1) + [1]


@pytest.mark.parametrize("fault", ["axial", "too long", "unknown"])
def test_a_track_without_z_is_flagged_and_the_next_is_unharmed(engine, fault):
    good = radial(engine.finder.graph)
    longest = (good * 10)[:MAX_TRACK_HITS]
    bad = {"axial": good[:5], "too long": [*longest, good[0]], "unknown": [*good, 70_000]}[fault]
    inputs = engine.inputs([*bad, *longest], [0, len(bad), len(bad) + len(longest)])
    first, second = np.split(engine.run(inputs), [len(bad)])
    assert_array_equal(second, engine.run(engine.inputs(longest)))
    assert not (second[:, -1] & Status.NO_Z).any()
    if fault == "unknown":
        assert first[-1].tolist() == [0, 0, 0, 1, Status.NO_Z | Status.UNKNOWN_TUBE]
        first, bad = first[:-1], bad[:-1]
    assert_array_equal(first[:, :2], centres(engine, bad))
    assert set(first[:, 2]) == {0}
    assert set(first[:, -1]) == {Status.NO_Z | Status.TOO_MANY * (fault == "too long")}


def test_words_are_exact_beyond_a_floats_bits():
    engine = firmware.ZEngine(Formats(position=Signal(32, 7), coefficient=Signal(16, 2)))
    ids = radial(engine.finder.graph)
    assert_array_equal(engine.run(engine.inputs(ids))[:5, :2], centres(engine, ids[:5]))


def test_the_corner_tracks_reach_each_status_and_too_many_points(engine, monkeypatch):
    inputs, arithmetic = corner_tracks(engine.finder.graph), engine.finder.new_arithmetic()
    recorder = arithmetic.start_recording()
    monkeypatch.setattr(engine, "_recording", lambda: (arithmetic, recorder))
    assert np.bitwise_or.reduce(engine.run(inputs)[:, -1]) == sum(Status) - Status.TOO_FEW
    track, _, _, answers = recorder.calls("intersect")
    parallel = answers[:, -1] & Status.DEGENERATE > 0
    assert parallel.any() and np.bincount(track[~parallel]).max() > MAX_Z_POINTS
    assert {1, MAX_TRACK_HITS, MAX_TRACK_HITS + 1} <= set(np.diff(track_offsets(inputs)))


def test_the_corner_tracks_owe_nothing_to_the_processors_way_of_sorting(monkeypatch):
    def corners():
        return corner_tracks(Graph(lotf_cy.load_geometry(), 1.47, 3.5))

    def ties_reversed(values, axis=-1, kind=None):
        if kind == "stable":
            return argsort(values, axis, kind)
        return np.shape(values)[axis] - 1 - argsort(np.flip(values, axis), axis, "stable")

    argsort, expected = np.argsort, corners()
    monkeypatch.setattr(np, "argsort", ties_reversed)
    assert np.array_equal(corners(), expected)


@pytest.mark.parametrize("geometry", SMALL, ids=lambda geometry: geometry.name)
def test_the_roms_hold_every_tube_and_virtual_node(geometry):
    engine = firmware.ZEngine(finder=TrackFinder(geometry, "paper"))
    graph, tables = engine.finder.graph, {n: r.columns for n, r in engine.roms.tables.items()}
    ids = graph.tube_id
    rows = np.searchsorted(tables["ids"]["id"], ids) if engine.roms.sparse_ids else ids
    assert_array_equal(tables["ids"]["tube"][rows], np.arange(len(ids)))
    kind = tables["tubes"]["kind"]
    assert_array_equal(tables["kinds"]["half_z"][kind[:-1]], np.rint(graph.wires[:, 5] * 512))
    assert kind[-1] == 0 and not engine.roms.tables["kinds"].rows[0].any()
    higher, lower = graph.edges[graph.is_virtual].T
    row = higher - engine.roms.limits["first_partnered"]
    slot = tables["partners"]["slot"][row] + lower - tables["partners"]["first"][row]
    assert_array_equal(tables["nodes"]["z"][slot], np.rint(graph.virtual_nodes[:, 2] * 512))
    assert tables["nodes"]["exists"][slot].sum() == tables["nodes"]["exists"].sum() == len(slot)


def test_the_cpp_equals_the_finder(design):
    engine = engine_for(design.formats)
    inputs = corner_tracks(engine.finder.graph, seed=1)
    assert_array_equal(design.run(ENGINE, inputs), engine.run(inputs))


def test_the_cpp_has_what_a_dataflow_region_and_a_rom_need(engine):
    sources = {name: text.decode() for name, text in design_sources(Formats(), engine.roms).items()}
    region = sources["lotf_z_engine.h"].partition("#pragma HLS dataflow")[2]
    assert "hls::stream<Hit>" in region and "[" not in region
    assert "stored<ap_int<18>, int> TUBES_X_WORDS[" in sources["lotf_roms.h"]
    assert "stored<ap_uint<1>, int> NODES_EXISTS_WORDS[" in sources["lotf_roms.h"]


@needs("verilator")
@pytest.mark.parametrize("name", STT1)
def test_all_three_agree_on_real_events(data, engine, in_verilator, name):
    inputs = found_tracks(engine, lotf_cy.read_events(data / f"{name}.csv"))[1]
    expected = engine.run(inputs)
    assert_array_equal(compiled().run(ENGINE, inputs), expected)
    assert_array_equal(in_verilator.run(ENGINE, inputs), expected)


@needs("verilator")
def test_the_rtl_agrees_under_any_stalls_and_resets(engine, in_verilator):
    fullest = 0
    for seed in range(5):
        inputs = corner_tracks(engine.finder.graph, seed)
        outputs = in_verilator.run(ENGINE, inputs, seed=seed, stalls=seed > 0)
        assert_array_equal(outputs, engine.run(inputs))
        side = in_verilator.answer(ENGINE, inputs, seed=seed).clocks[:, 0]
        fullest = max(fullest, (1 - 2 * side).cumsum().max())
    assert fullest > 2 * MAX_TRACK_HITS, "the stalls never filled the engine"


@needs("verilator")
def test_clocks_per_hit_and_latency(data, engine, in_verilator):
    events = (lotf_cy.read_events(data / f"{name}.csv") for name in STT1)
    inputs = np.vstack([found_tracks(engine, e)[1] for e in events])
    timing, paced = (in_verilator.timing(ENGINE, inputs, window=n) for n in (None, 200))
    assert 1 < timing.clocks_per_word <= 1.1
    assert 100 < timing.latency < paced.loaded_latency < 250


@needs("iverilog")
def test_the_rtl_in_every_mode_and_with_sparse_ids():
    engine = engine_for(EVERY_MODE)
    assert engine.roms.sparse_ids
    inputs = corner_tracks(engine.finder.graph)
    sizes = np.diff(track_offsets(inputs))
    is_quick = (sizes < MAX_TRACK_HITS) & ((sizes > 1) | (np.arange(len(sizes)) % 40 == 0))
    inputs = inputs[is_quick.repeat(sizes)]  # Icarus is slow
    design = RtlSimulation(EVERY_MODE, roms=engine.roms, tops=[ENGINE], simulator="icarus")
    assert_array_equal(design.run(ENGINE, inputs, stalls=False), engine.run(inputs))


def test_bad_input_is_refused(engine, monkeypatch):
    for call, message in [
        (lambda: engine.run([[5, 1, 0]]), "final word must have `last`"),
        (lambda: engine.run([[5, 2, 1]]), "origin is 2"),
        (lambda: engine.inputs([-1]), "tube_id is -1"),
        (lambda: engine.inputs([1, 2], [0, 0, 2]), "track 0 has no hits"),
        (lambda: engine.inputs([1, 2], [0, 3]), "offsets"),
        (lambda: firmware.ZEngine(Formats(z=Signal(16, 7))), "'z' cannot hold the detector"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    assert engine.run(engine.inputs([])).shape == (0, 5)
    with pytest.raises(FixedPointError, match="final word"):
        compiled().run(ENGINE, [[5, 1, 0]])
    with pytest.raises(HlsError, match="another specification"):
        CSimulation(EVERY_MODE, roms=engine.roms)
    monkeypatch.setattr("hls_reference.roms.MAX_NODE_SLOTS", 10_000)
    with pytest.raises(InputError, match="need 12,272 words of ROM"):
        _ = firmware.ZEngine().roms
