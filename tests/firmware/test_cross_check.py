"""Floating point against integers, from the hits to the tracks, for `paper` and `trigger`.

Every track has the same hits in both, and its values lie within `BOUNDS`, unless an excuse is
shown for that track: a status, or a run in floating point that differs in the same way when it is
given errors of the size of the rounding. docs/fixed-point.md has the verdicts and the bounds.
"""

from functools import cache

import numpy as np
import pytest
from hypothesis import example, given

import lotf_cy
from bench.cross_check import MODES, VERDICTS, CrossCheck
from fixedpoint import KERNELS, Formats, IntegerKernels, Signal, Status, TriggerFormats
from fixedpoint.tables import make_tables
from fixedpoint.trigger.model import TriggerKernels
from lotf_cy import Events, Settings, TrackFinder, testing
from lotf_cy.firmware.recording import record
from lotf_cy.geometry import Geometry
from lotf_cy.kernels import arithmetic
from lotf_cy.testing.odd_geometries import STT
from lotf_cy.testing.recipes import Recipe, Shower

# Of physical events: the least share of tracks that need no excuse,
LEAST_SAME = {"paper": 0.98, "trigger": 0.8}
MOST_WITHOUT_WITNESS = 0.005  # the most that have a weaker excuse than a witness,
TYPICAL = 0.25  # and the median difference over its bound
RUNS = 100  # in which they find their witnesses


@cache
def check_for(mode):
    return CrossCheck(*MODES[mode].finders())


@cache
def simulated(mode):
    rate = 2e6 if "time" in MODES[mode].columns else None
    return MODES[mode].given(lotf_cy.simulate(100, beam=15, rate=rate, seed=1))


def assert_all_explained(report):
    wrong = {track: report.deviations.get(track) for track in report.having("wrong")}
    assert not wrong, f"{len(wrong)} tracks differ without an excuse: {wrong}"


def assert_close(check, events):
    """The whole cross-check for physical events. What needs no witness comes first."""
    report = check.judge(events, most_runs=0)
    assert len(report.integers) > 100
    assert report.share("same") >= LEAST_SAME[check.in_float.preset], "too many need an excuse"
    medians = report.quantiles(0.5, *VERDICTS)
    assert medians["z"] > 0, "the two are one arithmetic"
    assert max(medians.values()) <= TYPICAL, f"the typical difference is too large: {medians}"
    report = check.judge(events, RUNS)
    assert_all_explained(report)
    assert report.share("unstable", "flagged") <= MOST_WITHOUT_WITNESS


@pytest.mark.parametrize("mode", MODES)
@given(recipe=testing.recipes(), track=testing.tracks())
@example(recipe=Recipe(arcs=3, showers=(Shower(9, 0.8),)), track=testing.CleanTrack(1, 0.5, 0.3, 1))
def test_any_event_gives_the_same_tracks_or_shows_why_not(mode, recipe, track):
    """Arcs, loopers, showers up to every tube, noise, and absent or absurd times and radii."""
    clutter, clean = recipe.event(STT).replace(deposit=None), track.event(timed=True)
    clean = Events(clean.tube_id, clean.offsets, isochrone=clean.isochrone, time=clean.time)
    apart = Events.concatenate([clutter, clean])
    together = apart.replace(offsets=apart.offsets[::2], event_id=None)
    report = check_for(mode).judge(MODES[mode].given(Events.concatenate([together, clean])))
    assert report.integers
    assert_all_explained(report)


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode != "trigger-both"])
def test_excuses_are_rare_in_simulated_events(mode):
    assert_close(check_for(mode), simulated(mode))


@pytest.mark.parametrize(
    ("name", "modes"),
    [
        ("stt1_1.5gev", ["paper", "trigger-isochrones"]),
        ("stt1_1.5gev_mix4", ["paper", "trigger-bare"]),
        ("stt1_20mhz_bursts", ["paper-times", "trigger-times"]),
        ("stt2_15gev", ["paper", "trigger-isochrones"]),
        ("stt2_15gev_mix4", ["paper"]),
    ],
)
def test_excuses_are_rare_in_real_events(data, name, modes):
    geometry = data / "stt2_geometry.csv" if "stt2" in name else "panda-stt1"
    events = lotf_cy.read_events(data / f"{name}.csv")
    for mode in map(MODES.get, modes):
        check = CrossCheck(
            *(finder.suited_to(events) for finder in mode.finders(geometry=geometry))
        )
        assert_close(check, mode.given(events))
        if mode.preset == "paper":
            recorder = record(check.in_fixed, mode.given(events))
            for kernel in KERNELS:
                status = recorder.calls(kernel)[3][:, -1]
                assert len(status)
                assert not (status & (Status.OVERFLOW | Status.TOO_FEW | Status.TOO_MANY)).any()


# Each fault spoils one of two new finders, or gives another in its place.


def in_formats(**signals):
    def plant(finder, _):
        return TrackFinder(**finder._arguments | {"formats": Formats(**signals)})

    return plant


def in_settings(**changes):
    return lambda finder, _: TrackFinder(**finder._arguments | {"settings": Settings(**changes)})


def in_paper_table(table, entry, factor):
    def plant(finder, patch):
        tables = make_tables(Formats())
        words = list(getattr(tables, table))
        words[entry] = int(words[entry] * factor)
        kernels = IntegerKernels(tables=tables._replace(**{table: words}))
        patch.setattr(arithmetic, "_integer_kernels", lambda _: kernels)

    return plant


def in_wires(finder, _):
    """One layer is 50 um off."""
    names = ("tube_id", "layer", "sector", "y", "z", "dir_x", "dir_y", "dir_z", "half_length")
    others = {name: getattr(STT, name) for name in names}
    geometry = Geometry(x=STT.x + 0.005 * (STT.layer == 3), **others)
    return TrackFinder(**finder._arguments | {"geometry": geometry})


def in_trigger_value(name, entry, factor):
    def plant(finder, _):
        trigger = finder.trigger
        if trigger.kernels is None:
            values = trigger.design.values
        else:
            setup = trigger.kernels.setup
            values = setup.tables if name in setup.tables else setup.registers
        spoilt = np.array(values[name])
        spoilt[entry] = spoilt[entry] * factor
        values[name] = spoilt[()]
        if trigger.kernels is not None:
            trigger.kernels = TriggerKernels(TriggerFormats(), setup)

    return plant


def in_tube_words(finder, _):
    """Bit 3 of y is stuck at 0 in one tube of every sixteen."""
    finder.trigger.tubes[::16, 1] &= ~(1 << 3)


FLOAT, FIXED = range(2)
FAULTS = {
    "position drops its last bit": ("paper", FIXED, in_formats(position=Signal(17, 7))),
    "z drops its last four bits": ("paper", FIXED, in_formats(z=Signal(14, 9))),
    "the entry 1/2 is 1 % low": ("paper", FIXED, in_paper_table("inverse", 2, 0.99)),
    "one square root is 2 % low": ("paper", FIXED, in_paper_table("root", 64, 0.98)),
    "a layer's wires are off": ("paper", FLOAT, in_wires),
    "the distance cut is a fifth short": (
        "paper",
        FLOAT,
        in_settings(max_distance=0.8 * Settings().max_distance),
    ),
    "place drops its last bit": (
        "trigger-bare",
        FIXED,
        in_formats(trigger=TriggerFormats(place=Signal(15, 7, "AP_TRN"))),
    ),
    "a bit of some tubes is stuck": ("trigger-isochrones", FIXED, in_tube_words),
    "one sine is 1 % low": ("trigger-bare", FIXED, in_trigger_value("sines", 40, 0.99)),
    "one drift radius is halved": ("trigger-times", FIXED, in_trigger_value("radii", 60, 0.5)),
    "a clip is a fifth low": ("trigger-isochrones", FIXED, in_trigger_value("fine_clip", (), 0.8)),
    "one energy loss is 2 % off": (
        "trigger-isochrones",
        FLOAT,
        in_trigger_value("loss_scales", 74, 0.98),
    ),
    "one trial of cot is 10 % off": ("trigger-bare", FLOAT, in_trigger_value("trials", 12, 1.1)),
    "the lead is doubled": ("trigger-times", FLOAT, in_trigger_value("lead", (), 2)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_fails_the_cross_check(fault, monkeypatch):
    """Without it these events pass, in test_excuses_are_rare_in_simulated_events."""
    mode, side, plant = FAULTS[fault]
    finders = MODES[mode].finders()
    finders[side] = plant(finders[side], monkeypatch) or finders[side]
    check = CrossCheck(*finders)
    with pytest.raises(AssertionError, match=r"an excuse|typical difference") as caught:
        assert_close(check, simulated(mode))
    print(fault, "=>", str(caught.value)[:110])
