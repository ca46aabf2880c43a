"""The frames that owe nothing to events show each limit, each register and each tube."""

from copy import copy

import numpy as np
import pytest

import lotf_cy
from fixedpoint.coverage import CAST, DesignFault
from fixedpoint.layout import track_offsets
from fixedpoint.trigger.constants import MAX_FRAME_EDGES, MAX_FRAME_HITS, TriggerStatus
from fixedpoint.trigger.engine import FrameFlags
from fixedpoint.trigger.faults import planted
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.signatures import SEARCH_REGISTERS
from lotf_cy.firmware import TriggerEngine
from lotf_cy.firmware.corner_frames import corner_frames
from lotf_cy.firmware.dense_frames import EdgeCounter
from lotf_cy.firmware.fragile_frames import fragile_frames
from lotf_cy.firmware.rom_sweep import GoalSearch
from lotf_cy.testing.odd_geometries import BY_NAME
from tests.firmware.test_trigger_model import engine, fields


def answer_of(model):
    """To the frames before the large ones."""
    words = corner_frames(engine(), sweep=False)
    offsets = track_offsets(words)
    return model.run(words[: offsets[(np.diff(offsets) > 1000).argmax()]])


def test_each_flag_shows_and_each_limit_is_met_from_both_sides():
    model = engine()
    worked = list(model.trace(corner_frames(model, sweep=False)))
    words = fields(np.vstack([frame.outputs for frame in worked]))
    assert set(words["flags"]) >= set(FrameFlags)
    seen = TriggerStatus(int(np.bitwise_or.reduce(words["status"])))
    assert {flag.name for flag in seen} >= {"TOO_MANY", "NO_Z", "NO_RADII", "END_CAP"}
    counts = [(call[0], call[3][0]) for frame in worked for call in frame.calls]
    assert {("circle", 32), ("circle", 33), ("helix", 64), ("helix", 65)} <= set(counts)
    *_, all_tried, one_dropped, full, too_dense, too_long, after = worked
    ends = (all_tried, one_dropped, full, too_dense, too_long, after)
    assert [fields(it.outputs)["flags"][-1] for it in ends] == [0, 8, 0, 1, 3, 0]
    assert [fields(it.outputs)["is_track"].sum() > 0 for it in ends] == [1, 1, 1, 0, 0, 1]
    assert len(one_dropped.outputs) < len(all_tried.outputs)
    assert len(full.tube) == MAX_FRAME_HITS > len(too_dense.tube)


@pytest.mark.parametrize("step", [-1, 1])
def test_each_register_of_the_search_shows_a_change_by_one(step):
    model = engine()
    right, kernels, unseen = answer_of(model), model._kernels, []
    for name in [*SEARCH_REGISTERS, *model._limits]:
        wrong = copy(model)
        if name in SEARCH_REGISTERS:
            registers = kernels.setup.registers | {name: kernels.setup.registers[name] + step}
            setup = kernels.setup._replace(registers=registers)
            wrong = model.with_kernels(TriggerKernels(kernels.formats, setup))
        elif name in vars(model.finder.settings):
            value = False if name == "use_drift" else model._limits[name] + step
            wrong = TriggerEngine(
                finder=lotf_cy.TrackFinder(preset="trigger", settings={name: value})
            )
        else:
            wrong._limits = model._limits | {name: model._limits[name] + step}
        unseen += [name] * np.array_equal(answer_of(wrong), right)
    assert unseen == []


def test_the_sweep_puts_every_tube_on_a_track_and_shows_the_last_bit_of_its_wire():
    model = TriggerEngine(finder=lotf_cy.TrackFinder(BY_NAME["block"], "trigger"))
    inputs, ids = np.vstack(GoalSearch(model).sweep()), model.finder.graph.tube_id
    right, tubes = model.run(inputs), model.finder.trigger.tubes
    assert np.isin(ids, fields(right)["tube_id"]).all()
    for tube in range(0, len(ids), 24):
        tubes[tube, :2] ^= 1
        assert not np.array_equal(model.run(inputs), right)
        tubes[tube, :2] ^= 1


def test_fragile_frames_show_the_last_bit_of_the_vote_and_the_size_of_the_largest_group():
    model = engine()
    words = np.vstack(fragile_frames(model, rounds=2))
    right, crowded = model.run(words), model.roms.limits["crowded_neighbours"]
    for cast in ("LEVER", "TRIAL", "HALF_VOTE"):
        fault = DesignFault(CAST, "helix", cast, "AP_RND", (cast,))
        wrong = model.with_kernels(planted(model.formats.trigger, model.roms.setup, fault))
        assert not np.array_equal(wrong.run(words), right)
    finder = lotf_cy.TrackFinder(preset="trigger", settings={"crowded_neighbours": crowded - 1})
    assert not np.array_equal(TriggerEngine(finder=finder).run(words), right)


def test_each_link_of_the_graph_is_counted_at_the_limit_and_just_over_it():
    model = engine()
    graph, slots = model.finder.graph, np.arange(8) * (model.roms.limits["window"] + 1)
    counted = {MAX_FRAME_EDGES: 0, MAX_FRAME_EDGES + 2: 0}
    for hits in EdgeCounter(graph, slots).each_link():
        in_slots = (np.isin(graph.pairs, hits[hits[:, 1] == slot, 0]) for slot in slots)
        copies = sum(both.all(axis=1) for both in in_slots)
        counted[2 * copies.sum()] = np.maximum(counted[2 * copies.sum()], copies)
    assert counted[MAX_FRAME_EDGES].min() >= 1 and counted[MAX_FRAME_EDGES + 2].min() >= 2


@pytest.mark.parametrize("geometry", ["one tube", "one layer", "only skewed", "around the beam"])
def test_any_chamber_has_corner_frames(geometry):
    settings = {"drift_window": 130.3, "min_track_tubes": 2}
    model = TriggerEngine(
        finder=lotf_cy.TrackFinder(BY_NAME[geometry], "trigger", settings=settings)
    )
    flags = fields(model.run(corner_frames(model, sweep=geometry.startswith("one"))))["flags"]
    assert {FrameFlags.EMPTY, FrameFlags.UNKNOWN_TUBE} <= set(flags)
