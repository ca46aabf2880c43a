import re
from dataclasses import FrozenInstanceError, fields
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from lotf_cy import InputError, Settings, TrackFinder, simulate
from lotf_cy.finder.track_finder import PRESETS
from lotf_cy.testing import changed_settings

RANGED = [setting for setting in fields(Settings) if "range" in setting.metadata]


def test_the_defaults_are_the_papers():
    settings = Settings()
    assert (settings.max_distance, settings.merge_angle, settings.anchor_tubes) == (5, 110, 3)
    assert (settings.quadratic, settings.drift_window, settings.field) == (False, 250, 2)


def test_settings_cannot_be_changed():
    with pytest.raises(FrozenInstanceError):
        Settings().field = 1.0


@pytest.mark.parametrize("setting", RANGED, ids=lambda setting: setting.name)
def test_values_out_of_range_or_of_another_kind_are_named(setting):
    low, high = setting.metadata["range"]
    for value in (low - 1, high + 1, np.nan, np.inf, 10**400, str(setting.default), None, True):
        with pytest.raises(InputError, match=f"setting {setting.name} must"):
            Settings(**{setting.name: value})


@pytest.mark.parametrize("values", [{"anchor_tubes": 2.5}, {"quadratic": 1}, {"quadratic": "no"}])
def test_nothing_is_rounded_or_guessed(values):
    with pytest.raises(InputError, match="must be"):
        Settings(**values)


def test_numpy_numbers_become_plain_ones():
    settings = Settings(anchor_tubes=np.int64(2), field=np.float32(1.5), max_distance=4)
    assert repr(settings) == repr(Settings(anchor_tubes=2, field=1.5, max_distance=4.0))


@given(changes=changed_settings())
def test_a_saved_file_loads_equal(tmp_path, changes):
    settings = Settings(**changes)
    path = tmp_path / "settings.toml"
    path.write_text(settings.to_toml())
    assert Settings.load(path) == settings


def test_a_file_needs_only_what_it_changes(tmp_path):
    path = tmp_path / "settings.toml"
    path.write_bytes(b"\xef\xbb\xbf# from Notepad\r\nmax_distance = 6\r\n")
    assert Settings.load(path) == Settings(max_distance=6.0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"max_distanse = 6", "unknown setting 'max_distanse'"),
        (b"max_distance = 600", "max_distance must lie between"),
        (b"max_distance = ", "Invalid value"),
        (b"format_version = 99", "format_version is 99"),
        ("field = 1".encode("utf-16"), "UTF-8"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, content, cause):
    path = tmp_path / "mine.toml"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=rf"mine\.toml: .*{cause}"):
        Settings.load(path)


def test_a_value_that_is_set_differs_from_the_same_one_assumed():
    assert Settings(field=2) != Settings() == Settings(merge_angle=110)
    assert len({Settings(field=2), Settings(field=2.0), Settings()}) == 2


def presets_by_the_manual():
    page = Path(__file__).parents[2] / "docs" / "settings.md"
    rows = re.findall(r"^\| (`.*?) \| .*? \| (.*?) \| ", page.read_text(), re.M)
    return {
        name: re.findall(r"`(.*?)`", presets) or list(PRESETS)
        for names, presets in rows
        for name in re.findall(r"`(\w+)`", names)
    }


@cache
def samples():
    bursts = simulate(60, seed=4, rate=20e6, mvd=True, clusters=True)
    return simulate(60, seed=3, mix=2, clusters=True), bursts


@cache
def tracks_of(preset, settings, sample):
    name, _, isochrones = preset.partition(" ")
    tables = ["exits", "v0s"] * (name == "precise")
    finder = TrackFinder(preset=name, isochrones=bool(isochrones), settings=settings, tables=tables)
    tracks = finder.reconstruct(samples()[sample])
    return tracks, [tracks.table(table)["x"].tolist() for table in tables]


@pytest.mark.filterwarnings("ignore::lotf_cy.InputWarning")
@pytest.mark.parametrize("setting", fields(Settings), ids=lambda setting: setting.name)
def test_a_setting_has_an_effect_in_each_preset_that_the_manual_names(setting):
    ends = setting.metadata.get("range", (False, True))
    others = [Settings(**{setting.name: value}) for value in ends if value != setting.default]
    for preset in presets_by_the_manual()[setting.name]:
        assert any(
            tracks_of(preset, other, sample) != tracks_of(preset, None, sample)
            for other in others
            for sample in range(2)
        ), preset
