import csv
import json
from dataclasses import replace

import pytest
from matplotlib.image import imread

import lotf_cy
from fixedpoint import Formats, Signal
from lotf_cy import InputError, TrackFinder, firmware
from lotf_cy.firmware import scanning
from lotf_cy.firmware.trials import Trials


@pytest.fixture
def short_sweeps(monkeypatch):
    monkeypatch.setattr("lotf_cy.firmware.scanning.BITS_ABOVE", 0)
    monkeypatch.setattr("lotf_cy.firmware.scanning.BITS_BELOW", 0)


def bits(formats):
    return sum(signal.width for signal in formats.signals().values())


def test_the_proposal_keeps_the_tolerance_and_spares_only_its_guard_bits(scanned, events):
    result, folder = scanned
    narrowest = Formats.load(folder / "narrowest.toml")
    assert narrowest == result.narrowest
    assert bits(narrowest) < bits(Formats()) - 40
    in_float = TrackFinder(preset="paper")
    in_fixed = TrackFinder(preset="paper", arithmetic="fixed", formats=narrowest)
    kept = firmware.agreement(in_float.reconstruct(events), in_fixed.reconstruct(events))
    assert min(kept.same_tubes_pct, kept.z_within_pct) >= 99

    trials = Trials(events, in_float, firmware.Tolerance(), lambda: None)
    assert result.guard_bits == 2 and "too few to tell the margin" in str(result)
    tight = scanning._narrowest(trials, replace(result, guard_bits=0), 1)
    assert trials.passes(tight) and bits(tight) < bits(narrowest) - 13
    for name in ("position", "step", "area", "wire_slope", "z", "path", "z_slope", "intercept"):
        assert not trials.passes(trials.signals.changed(tight, {name: -1}))


@pytest.mark.parametrize("seed", [2, 6, 10])
def test_the_proposal_holds_on_other_events(scanned, seed):
    """Seed 6 has an unusually steep track, and seed 10 an unusually long one."""
    verdict = firmware.confirm(lotf_cy.simulate(500, seed=seed), scanned[0].narrowest)
    assert verdict.problems == []


def test_formats_that_only_just_keep_the_tolerance_are_not_proposed():
    """These keep it on the first sample and miss it on the second."""
    sizes = {"position": (16, 7), "step": (16, 7), "area": (18, 11), "coefficient": (16, 2)}
    sizes |= {"wire_slope": (11, -3), "crossing": (15, 2), "z": (13, 8), "path": (15, 9)}
    sizes |= {"lever": (13, 8), "covariance": (17, 17), "z_slope": (13, 5), "intercept": (14, 10)}
    signals = {name: Signal(*size) for name, size in sizes.items()}
    tight = Formats(**signals, table=Signal(13, 2), table_bits=5)
    first, second = (lotf_cy.simulate(500, seed=seed) for seed in (0, 2))
    assert firmware.confirm(first, tight) and not firmware.confirm(second, tight)
    trials = Trials(first, TrackFinder(preset="paper"), None, lambda: None)
    assert trials.passes(Formats()) and not trials.passes(tight)


def test_the_tables_and_plots(scanned):
    result, folder = scanned
    assert 38 < result.ranges["position"].highest < 64
    assert not any(used.overflows for used in result.ranges.values())
    assert json.loads((folder / "scan.json").read_text())["format_version"] == 1
    assert (folder / "scan.txt").read_text() == f"{result}\n"
    rows = csv.DictReader((folder / "widths.csv").read_text().splitlines())
    position = {int(row["width"]): row for row in rows if row["signal"] == "position"}
    assert float(position[18]["z_p99_cm"]) < 0.1 < float(position[11]["z_p99_cm"])
    assert float(position[18]["found_pct"]) > 50
    for name in ("ranges.png", "widths.png"):
        assert imread(folder / name).std() > 0.05


def test_overflows_are_counted_and_cured(events, scanned, short_sweeps):
    no_truth = lotf_cy.Events(events.tube_id, events.offsets)[:4]
    result = firmware.scan(no_truth, formats=replace(scanned[0].narrowest, lever=Signal(12, 4)))
    assert result.ranges["lever"].overflows > 0
    assert result.ranges["lever"].lowest < -8
    assert result.narrowest.lever.integer > 4
    assert result.qualities["narrowest"].found_pct is None


def test_signals_that_refined_never_uses_are_left_alone(events, short_sweeps):
    coarse = {"position": Signal(12, 7), "step": Signal(12, 7), "area": Signal(16, 12)}
    small = {"coefficient": Signal(8, 2), "wire_slope": Signal(8, -3), "z": Signal(10, 8)}
    formats, refined = Formats(**coarse, **small), TrackFinder(preset="refined")
    narrowest = firmware.scan(events[:2], None, formats, finder=refined).narrowest
    assert narrowest != formats
    for name in ("path", "z_slope", "table", "table_bits"):
        assert getattr(narrowest, name) == getattr(Formats(), name)


def test_a_tolerance_that_nothing_keeps(events, tmp_path, lotf, short_sweeps):
    lotf_cy.write_events(events[:2], tmp_path / "hits.csv")
    status, text = lotf("scan", tmp_path / "hits.csv", "-o", tmp_path, "--z-tolerance", "1e-9")
    assert status == 1
    assert "No specification keeps it" in text
    with pytest.raises(ValueError, match="not a TOML file"):
        Formats.load(tmp_path / "narrowest.toml")


def test_formats_are_confirmed_or_refuted_as_they_are(scanned, events, tmp_path, lotf):
    lotf_cy.write_events(events, tmp_path / "hits.csv")

    def confirm(formats):
        formats.save(tmp_path / "f.toml")
        return lotf("scan", tmp_path / "hits.csv", "--confirm", "--formats", tmp_path / "f.toml")

    status, text = confirm(scanned[0].narrowest)
    assert (status, "PASS" in text) == (0, True)
    status, text = confirm(Formats(position=Signal(11, 7)))
    assert (status, "hits keep z within 0.1 cm, not 99 %" in text) == (1, True)
    status, text = confirm(Formats(position=Signal(16, 5)))
    assert (status, "'position' cannot hold the geometry" in text) == (1, True)
    lax = firmware.Tolerance(1, 1000, 1)
    verdict = firmware.confirm(events, Formats(lever=Signal(12, 4)), tolerance=lax)
    assert not verdict
    assert [problem.split()[:2] for problem in verdict.problems] == [["lever", "overflows"]]


def test_bad_arguments(events):
    with pytest.raises(InputError, match="same_tubes_pct must be above 0 and at most 100"):
        firmware.Tolerance(same_tubes_pct=101)
    with pytest.raises(InputError, match="z_cm"):
        firmware.Tolerance(z_cm=float("nan"))
    with pytest.raises(InputError, match="headroom"):
        firmware.scan(events, headroom=-1)
    with pytest.raises(InputError, match="no hits"):
        firmware.scan(events[:0])
    with pytest.raises(InputError, match="no track with a z"):
        firmware.scan(lotf_cy.Events([1], [0, 1]))


def test_anothers_files_are_refused_before_the_work(events, tmp_path, monkeypatch):
    monkeypatch.delattr(scanning, "_sweep")
    (tmp_path / "widths.csv").write_text("mine")
    with pytest.raises(InputError, match="there already"):
        firmware.scan(events, tmp_path)
