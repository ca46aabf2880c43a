import json
import pickle
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import pytest
from hypothesis import given

from fixedpoint import FixedPointError, Formats, Signal, TriggerFormats, multipliers, strategies
from tests.firmware.strategies import EVERY_MODE, batches


@batches
@given(formats=strategies.formats())
def test_a_specification_survives_toml_and_pickle(tmp_path, formats):
    formats.save(tmp_path / "formats.toml")
    assert Formats.load(tmp_path / "formats.toml") == pickle.loads(pickle.dumps(formats)) == formats


def test_a_file_may_give_only_the_changes(tmp_path):
    (tmp_path / "f.toml").write_bytes(b'\xef\xbb\xbf[z]\r\nwidth = 16\r\nrounding = "AP_TRN"\r\n')
    assert Formats.load(tmp_path / "f.toml") == Formats(z=Signal(16, 9, "AP_TRN"))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("format_version = 2", "format_version is 2"),
        ("[positon]\nwidth = 9", "unknown key 'positon'"),
        ("[z]\nbits = 9", r"\[z\] unknown key 'bits'"),
        ("z = 9", "z must be a table"),
        ("[z]\nwidth = 40", r"\[z\] width must be a whole number from 2 to 32"),
        ("[z]\nwidth = 16.0", "whole number"),
        ("[z]\nwidth = true", "whole number"),
        ("[z]\nwidth = 8", "integer, at width 8, must be"),
        ('[z]\nrounding = "nearest"', "rounding must be one of AP_TRN"),
        ('[z]\noverflow = "AP_SAT_SYM"', "overflow must be one of AP_SAT, AP_WRAP"),
        ("[step]\nwidth = 27", r"step \* step \+ step \* step needs 55 bits"),
        ("[coefficient]\ninteger = 1", "coefficient must hold 1"),
        ("[crossing]\nwidth = 9", "smallest divisor"),
        ("table_bits = 13", "table_bits must be"),
        ("[table]\nwidth = 9", "needs more than table_bits"),
        ("trigger = 9", "trigger must hold tables"),
        ("[trigger.plce]\nwidth = 9", r"\[trigger\] unknown key 'plce'"),
        ("[trigger.cot]\nwidth = 40", r"\[trigger.cot\] width must be"),
        ('[trigger.angle]\noverflow = "AP_SAT"', "trigger.angle is in turns"),
        ("[z", "not a TOML file"),
    ],
)
def test_a_bad_specification_is_refused_with_the_reason(tmp_path, text, reason):
    (tmp_path / "f.toml").write_text(text)
    with pytest.raises(FixedPointError, match=f"f.toml: .*{reason}"):
        Formats.load(tmp_path / "f.toml")


def test_fingerprints_tell_specifications_apart():
    variants = [Formats(), EVERY_MODE, Formats(table_bits=6), Formats(z=Signal(18, 9, "AP_TRN"))]
    variants.append(Formats(trigger=TriggerFormats(cot=Signal(15, 5))))
    assert len({formats.fingerprint for formats in variants}) == len(variants)


@pytest.mark.parametrize("release", ["bbe35ba", "bcdf3a4"])
def test_a_released_specification_keeps_its_fingerprint_and_gains_the_default_trigger(release):
    folder = Path(__file__).parents[1] / "released" / release
    formats = Formats.load(folder / "formats.toml")
    manifest = json.loads((folder / "vectors" / "manifest.json").read_text())
    assert formats.fingerprint == manifest["fingerprint"]
    assert formats.to_dict() == manifest["formats"] | {"trigger": asdict(TriggerFormats())}


def test_every_default_multiplier_fits_one_dsp():
    assert all(m.wide <= 27 and m.narrow <= 18 for m in multipliers(Formats()))
    assert any(m.dsps > m.copies for m in multipliers(Formats(step=Signal(19, 7))))


def test_the_lower_packages_stand_alone():
    code = (
        "import sys, fixedpoint.oracle; assert 'hls_reference' not in sys.modules;"
        "import hls_reference.project; assert not {'lotf_cy', 'hls4ml'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
