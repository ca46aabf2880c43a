"""The whole reconstruction in fixed point."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lotf_cy
from fixedpoint import KERNELS, Formats, IntegerKernels, Signal, Status, constants, ports
from fixedpoint.stimuli import CAPACITY
from lotf_cy import InputError, Settings, TrackFinder
from lotf_cy.firmware import agreement
from lotf_cy.firmware.recording import record
from lotf_cy.kernels.arithmetic import Arithmetic
from tests.firmware.strategies import EVERY_MODE, sample

CALLS = {
    "anchor": lambda probe, a, row: probe.anchor(a, row[1:].reshape(-1, 2)[: int(row[0])]),
    "predict": lambda probe, a, row: probe.predict(a, row[2:].reshape(-1, 2)[: int(row[0])]),
    "nearest": lambda probe, a, row: probe.nearest(
        a, row[3:5], row[5:].reshape(-1, 2)[: int(row[0])]
    ),
    "merge_test": lambda probe, a, row: probe.merge_test(a, *row[2:].reshape(4, 2)),
    "wire_point": lambda probe, a, row: probe.wire_point(a, row[:6], row[6]),
    "intersect": lambda probe, a, row: probe.intersect(a, row[:2], row[2:4], row[4:]),
    "path_length": lambda probe, a, row: probe.path_length(a, row[0], row[1:3], row[3:]),
    "z_line": lambda probe, a, row: probe.z_line(
        a, row[2:].reshape(-1, 2)[: int(row[0])], row[1] > 0
    ),
    "z_at": lambda probe, a, row: probe.z_at(a, *row[:3]),
}


def test_coarse_words_change_the_tracks(events):
    coarse = TrackFinder(preset="paper", arithmetic="fixed", formats=Formats(position=Signal(7, 7)))
    in_float = TrackFinder(preset="paper").reconstruct(events)
    assert agreement(in_float, coarse.reconstruct(events)).same_tubes_pct < 95


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("formats", [Formats(), EVERY_MODE], ids=["default", "every_mode"])
def test_the_phases_call_the_batch_kernels_and_lose_nothing(events, formats, quadratic):
    settings = Settings(quadratic=quadratic)
    finder = TrackFinder(preset="paper", arithmetic="fixed", formats=formats, settings=settings)
    arithmetic = finder.new_arithmetic()
    recorder = arithmetic.start_recording()
    tracks = finder.reconstruct_with(events, arithmetic)
    assert tracks == finder.reconstruct(events)
    for kernel in KERNELS:
        _, _, inputs, outputs = recorder.calls(kernel)
        assert_array_equal(IntegerKernels(formats).run(kernel, inputs), outputs)
    assert set(recorder.calls("predict")[2][:, 1]) == {quadratic}
    assert set(recorder.calls("nearest")[2][:, 2] * formats.area.lsb) == {1 / 16}
    assert_array_equal(tracks.x % formats.position.lsb, 0)

    event, track, _, outputs = recorder.calls("z_at")
    hit_event = np.repeat(np.arange(len(events)), np.diff(tracks.offsets[tracks.event_offsets]))
    hit_track = np.repeat(tracks.track_id, tracks.n_hits)
    written = np.column_stack([hit_event, hit_track, tracks.z])[~np.isnan(tracks.z)]
    recorded = np.column_stack([event, track, outputs[:, 0] * formats.z.lsb])[track >= 0]
    assert sorted(written.tolist()) == sorted(recorded.tolist())


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_folded_copy_equals_the_general_one_over_the_whole_range(probe, kernel):
    assert IntegerKernels().is_built_in
    assert not IntegerKernels(Formats(table_bits=6)).is_built_in
    layout = ports(Formats(), kernel).inputs
    rows = sample(Formats(), kernel, 100) * [2.0**-field.fraction for field in layout]
    if layout[0].name == "count":
        rows[:, 0] = np.clip(rows[:, 0], 1, CAPACITY[kernel])
    for quadratic in (False, True):
        folded, general = (
            Arithmetic(quadratic=quadratic, cut=5, merge_angle=110, formats=Formats()) for _ in "ab"
        )
        general.start_recording()
        call = CALLS[kernel]
        assert [call(probe, folded, row) for row in rows] == [
            call(probe, general, row) for row in rows
        ]


def test_a_track_longer_than_the_buffer_is_thinned_to_fit():
    finder = TrackFinder(preset="paper", arithmetic="fixed")
    loopers = lotf_cy.simulate(600, beam=15, seed=2)
    _, _, inputs, outputs = record(finder, loopers).calls("z_line")
    assert inputs[:, 0].max() == constants.MAX_Z_POINTS
    assert not (outputs[:, -1] & Status.TOO_MANY).any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"position": Signal(18, 6)}, "'position' cannot hold the geometry"),
        ({"wire_slope": Signal(18, -4)}, "'wire_slope' cannot hold the geometry"),
        ({"z": Signal(18, 7)}, "'z' cannot hold the detector's z range"),
        ({"area": Signal(18, 5)}, "'area' cannot hold the square of the distance cut"),
    ],
)
def test_formats_that_cannot_hold_the_detector_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        TrackFinder(preset="paper", arithmetic="fixed", formats=Formats(**changes))


def test_agreement_counts_tracks_and_hits():
    def tracks(tubes, z):
        zeros = np.zeros(6)
        columns = {"event_id": [4, 9], "event_offsets": [0, 1, 3], "offsets": [0, 2, 4, 6]}
        return lotf_cy.Tracks(**columns, tube_id=tubes, x=zeros, y=zeros, z=z)

    reference = tracks([1, 2, 3, 4, 5, 6], [0, 0, 0, 0, np.nan, 0])
    reordered = tracks([2, 1, 5, 6, 3, 4], [0, 0.2, np.nan, np.nan, 0, 0.05])
    assert agreement(reference, reordered) == (100, 60, np.inf)
    swapped_between_events = tracks([3, 4, 1, 2, 5, 6], reference.z)
    assert agreement(reference, swapped_between_events) == (100 / 3, 100, 0)
