"""The scan of the trigger's signals."""

import csv
import json
from dataclasses import replace

import pytest
from matplotlib.image import imread

import lotf_cy
from fixedpoint import Formats, Signal, TriggerFormats
from lotf_cy import InputError, TrackFinder, firmware
from lotf_cy.firmware import scanning

TRIGGER = TrackFinder(preset="trigger")
EVENTS = lotf_cy.simulate(60, seed=4)
NO_TRUTH = EVENTS.replace(particle_id=None, particles=None)


def with_signals(**signals):
    return Formats(trigger=TriggerFormats(**signals))


def figures(formats):
    finder = TrackFinder(preset="trigger", arithmetic="fixed", formats=formats)
    return lotf_cy.evaluate(EVENTS, finder.reconstruct(EVENTS)).as_dict(full=True)


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    """Of one width for each signal and of all for `bend`, as every trial builds its tables."""
    folder, sweep = tmp_path_factory.mktemp("trigger scan"), scanning._sweep
    with pytest.MonkeyPatch.context() as patch:

        def short_sweep(trials, formats, name):
            patch.setattr(scanning, "BITS_BELOW", 14 * (name == "bend"))
            return sweep(trials, formats, name)

        patch.setattr(scanning, "BITS_ABOVE", 0)
        patch.setattr(scanning, "_sweep", short_sweep)
        return firmware.scan(EVENTS, folder, finder=TRIGGER), folder


def test_the_files_show_pt_and_measured_against_width(scanned):
    result, folder = scanned
    rows = list(csv.DictReader((folder / "widths.csv").read_text().splitlines()))
    assert {row["signal"] for row in rows} == {"all", *TriggerFormats().signals()}
    bend = {int(row["width"]): row for row in rows if row["signal"] == "bend"}
    direct = figures(with_signals(bend=Signal(7, -3)))
    for name in ("pt_p68_pct", "measured_pct", "measured_with_theta_pct"):
        assert float(bend[7][name]) == direct[name]
    assert float(bend[16]["pt_p68_pct"]) < float(bend[5]["pt_p68_pct"]) / 2
    assert float(bend[16]["measured_pct"]) > float(bend[5]["measured_pct"]) + 20
    assert 2 not in bend and "cannot hold tightest" in result.refused_widths["bend"][2]
    assert json.loads((folder / "scan.json").read_text())["refused_widths"][0]["width"] == 2
    assert "bend at 2 bits" in (folder / "scan.txt").read_text()
    assert result.ranges["place"].overflows > 0 == result.ranges["angle"].overflows
    assert result.ranges["square"].highest == pytest.approx(41**2, rel=0.05)
    for name in ("ranges.png", "widths.png"):
        assert imread(folder / name).std() > 0.05


def test_the_narrowest_holds_on_other_events(scanned):
    result, folder = scanned
    narrowest = Formats.load(folder / "narrowest.toml")
    assert replace(narrowest, trigger=TriggerFormats()) == Formats()
    bits = [result.signals.costs(formats)["signal bits"] for formats in (narrowest, Formats())]
    assert bits[0] < bits[1] - 10
    for seed in (5, 6, 7):
        assert firmware.confirm(lotf_cy.simulate(100, seed=seed), narrowest, finder=TRIGGER)


def test_without_truth_floating_point_is_the_measure(scanned):
    verdict = firmware.confirm(NO_TRUTH, finder=TRIGGER)
    with_truth = scanned[0].qualities["scanned"]
    assert verdict and verdict.qualities["fixed"] == (*with_truth[:4], None, None, None, None)
    assert 0 < with_truth.pt_difference_p68_pct < 0.2


def test_formats_that_cannot_hold_the_detector_are_a_result(monkeypatch):
    small = with_signals(place=Signal(14, 5, "AP_TRN"), change=Signal(16, 2))
    verdict = firmware.confirm(NO_TRUTH, small, finder=TRIGGER)
    assert not verdict and "cannot hold" in verdict.problems[0] and "FAIL" in str(verdict)
    for name in ("BITS_ABOVE", "BITS_BELOW"):
        monkeypatch.setattr(scanning, name, 0)
    monkeypatch.setattr(scanning, "_trim_fractions", lambda _, formats, __: formats)
    result = firmware.scan(NO_TRUTH, None, small, finder=TRIGGER)
    assert result.formats.trigger.place == Signal(16, 7, "AP_TRN")
    assert "widened first" in str(result) and "--particles" in str(result)
    assert firmware.confirm(NO_TRUTH, result.narrowest, finder=TRIGGER)


def test_the_command(scanned, tmp_path, lotf):
    hits, particles = tmp_path / "hits.csv", tmp_path / "particles.csv"
    lotf_cy.write_events(EVENTS, hits, particles=particles)
    confirm = ("scan", hits, "--confirm", "--preset", "trigger")
    status, text = lotf(*confirm, "--particles", particles)
    assert status == 0 and f"{figures(Formats())['measured_pct']:.1f}" in text.split()
    status, text = lotf(*confirm, "--pt-tolerance", "0.001")
    assert status == 1 and "keep their momentum, not 85 %" in text
    for arguments, cause in (
        ((*confirm, "--z-within", "90"), "--z-within is not for the preset 'trigger'"),
        (("scan", hits, "--confirm", "--pt-tolerance", "1"), "not for the preset 'paper'"),
        (("scan", hits, "--confirm", "--particles", particles), "--preset trigger"),
        (("scan", hits, "-o", tmp_path / "out", "--preset", "trigger", "--area"), "z_engine"),
    ):
        status, text = lotf(*arguments)
        assert status == 2 and cause in text


def test_bad_arguments():
    with pytest.raises(InputError, match="'trigger' takes a TriggerTolerance"):
        firmware.scan(EVENTS, finder=TRIGGER, tolerance=firmware.Tolerance())
    with pytest.raises(InputError, match="'paper' takes a Tolerance"):
        firmware.confirm(EVENTS, tolerance=firmware.TriggerTolerance())
    with pytest.raises(InputError, match="no particle_id"):
        firmware.scan(NO_TRUTH, finder=TRIGGER, particles=EVENTS.particles)
    with pytest.raises(InputError, match="no track"):
        firmware.scan(lotf_cy.Events([1], [0, 1]), finder=TRIGGER)
