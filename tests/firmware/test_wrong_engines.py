"""Wrong RTL of z_engine fails the bench. One build has all the faults."""

import re
from itertools import product
from random import Random

import numpy as np
import pytest

import lotf_cy
from hls_reference import RtlSimulation
from hls_reference.roms import Rom, image_name, unused_fields
from hls_reference.rtl.mutation import KINDS, OPERATOR, RESET, Mutation, drawn
from hls_reference.rtl.scoring import IDLE, MASKED, NEEDLESS
from hls_reference.rtl.verilog import top_files
from lotf_cy import firmware
from lotf_cy.firmware.planting import worth_of_a_pass
from lotf_cy.firmware.track_sweep import track_sweep
from lotf_cy.testing.odd_geometries import SMALL
from tests.firmware.conftest import needs

pytestmark = pytest.mark.slow

ENGINE = "z_engine"
NEED_THEIR_RESET = [
    *map(
        "_".join, product(["looked_up", "placed", "means", "lines"], ["written", "read", "valid"])
    ),
    *map("_".join, product(["place", "fit", "moments"], ["turn", "first"])),
    *map("_".join, product(["points", "hits"], ["in", "out"])),
    *map("_".join, product(["answers", "hits", "tracks"], ["inside"])),
    *(
        "answer_turn",
        "output_written",
        "output_read",
        "out_tvalid",
        "word_valid",
        "hit_number",
        "was_cut",
    ),
]


def edited(verilog, name, pattern, right, wrong):
    (found,) = re.finditer(pattern, verilog)
    return Mutation(OPERATOR, verilog.count("\n", 0, found.start()) + 1, name, "", right, wrong)


def without_reset(verilog, register):
    following = re.escape(re.search(rf"\n +{register} <= (\S+ );", verilog)[1])
    fault = edited(verilog, register, rf"if \(rst\) begin\n +{following} = ", "rst", "1'b0")
    return fault._replace(kind=RESET)


@needs("verilator")
def test_wrong_designs_are_caught_and_harmless_changes_are_listed(folder, lotf, monkeypatch):
    def chosen(verilog, count, rng):
        beyond = re.search(r"outermost < \S+ ", verilog)[0]
        return [
            edited(verilog, "one credit too many", "tracks_inside < ", "5'h1d", "5'h1e"),
            edited(verilog, "tvalid waits", r"= ~ out_tvalid;", "~ out_tvalid", "1'b0"),
            *(without_reset(verilog, register) for register in NEED_THEIR_RESET),
            without_reset(verilog, "nodes_in"),  # that ring may start anywhere
            edited(verilog, "tie", re.escape(beyond), beyond, beyond.replace("<", "<=")),
            edited(verilog, "same", "assign output_take", "out_tready", "!(!out_tready)"),
            *drawn(verilog, count, rng),
        ]

    monkeypatch.setattr("hls_reference.rtl.scoring.drawn", chosen)
    given = firmware.VectorSet.open(folder)
    assert "has no score" in worth_of_a_pass(given, ENGINE)
    status, text = lotf("faults", folder, "--count", 8, "--seed", 1)
    survivors = re.findall(r"line \d+, at (.*?): .*?; (.*)", text)
    assert (status, survivors) == (0, [("nodes_in", NEEDLESS), ("tie", MASKED), ("same", IDLE)])
    assert "catches 42 of 45 faults" in text and "42 of 45" in worth_of_a_pass(given, ENGINE)
    other = firmware.vectors(lotf_cy.simulate(1), folder, sweep=False)
    assert "has no score" in worth_of_a_pass(other, ENGINE)


def test_faults_of_every_kind_are_drawn_and_none_in_dead_logic(answered):
    given = firmware.VectorSet.open(answered)
    verilog = top_files(given.formats, ENGINE, given.roms)[f"{ENGINE}.v"].decode()
    every = drawn(verilog, 10_000, Random(0))
    lines = {fault.line for fault in every}
    assert len(every) == len(lines) > 2000 and {fault.kind for fault in every} == KINDS.keys()
    assert {without_reset(verilog, register).line for register in NEED_THEIR_RESET} <= lines
    # The engine drops the flag of a step without length.
    assert edited(verilog, "", "= squared == ", "", "").line not in lines


@needs("verilator")
def test_the_sweep_shows_zeroed_parts_and_single_bits_of_the_roms(answered):
    given, engine = firmware.VectorSet.open(answered), firmware.ZEngine()
    roms, sweep, rng = given.roms, track_sweep(engine), np.random.default_rng(0)
    files, expected = top_files(given.formats, ENGINE, roms), engine.run(sweep)
    tubes = roms.tables["ids"].columns["tube"][sweep[:, 0]]
    assert set(tubes) == set(range(roms.limits["unknown"] + 1))

    def fault(table, rows, asked):
        image = {image_name(ENGINE, table): Rom(roms.tables[table].layout, rows).image()}
        design = RtlSimulation(roms=roms, tops=[ENGINE], simulator="verilator", files=files | image)
        with design.asking(ENGINE, sweep[asked], expected[asked]) as ask:
            return ask(resets=0, stalls=0).fault

    track = np.r_[0, sweep[:-1, -1].cumsum()]
    assert fault("tubes", roms.tables["tubes"].rows, track % 20 == 0) is None
    for table, share in (("tubes", 1 / 3), ("nodes", 9 / 10)):
        rows = roms.tables[table].rows
        assert fault(table, rows * (rng.random((len(rows), 1)) > share), track < 500) == "wrong"
    for table, name in [
        ("ids", "layer"),
        ("kinds", "half_z"),
        ("kinds", "slope_y"),
        ("nodes", "x"),
    ]:
        rows, column = roms.tables[table].rows.copy(), [*roms.tables[table].columns].index(name)
        rows[rng.choice(np.flatnonzero(~unused_fields(roms)[table][name])), column] ^= 1
        assert fault(table, rows, slice(None)) == "wrong", (table, name)


@pytest.mark.parametrize("geometry", SMALL, ids=lambda geometry: geometry.name)
def test_the_sweep_has_every_tube_and_virtual_node_of_any_geometry(geometry):
    engine = firmware.ZEngine(finder=lotf_cy.TrackFinder(geometry, "paper"))
    ids, _, last = track_sweep(engine).T
    steps = {frozenset(pair) for pair in np.column_stack([ids[:-1], ids[1:]])[last[:-1] == 0]}
    assert set(ids) >= set(geometry.tube_id)
    assert steps >= set(map(frozenset, engine.finder.graph.virtual_pairs))
