"""vectors, csim and check, as an engineer runs them."""

import json
import re
import shutil
from pathlib import Path

import pytest

import lotf_cy
from fixedpoint import KERNELS, Formats, ports
from lotf_cy import firmware
from lotf_cy.firmware import VectorSet
from tests.firmware.strategies import in_modes

pytestmark = pytest.mark.slow

OTHER = in_modes(Formats(), rounding="AP_TRN", overflow="AP_WRAP")
RELEASED = Path(__file__).parents[1] / "released/bbe35ba/vectors"


def rewrite(path, change):
    """Replaces the words of a hex file by `change(words)`, under the same header."""
    header, *words = path.read_text().splitlines()
    path.write_text("\n".join([header, *change(words)]) + "\n")


def flipped(words, index, bit):
    word = f"{int(words[index], 16) ^ 1 << bit:0{len(words[index])}x}"
    return [*words[:index], word, *words[index + 1 :]]


def test_real_events_pass(data, tmp_path, lotf):
    assert lotf("vectors", data / "stt1_1.5gev.csv", "-o", tmp_path)[0] == 0
    assert lotf("csim", tmp_path)[0] == 0
    status, text = lotf("check", tmp_path)
    assert status == 0
    assert int(re.search(r"PASS: no mismatch in ([\d,]+)", text)[1].replace(",", "")) > 10_000


def test_vectors_are_for_the_geometry_that_the_hits_tell(data, tmp_path, lotf):
    lotf("vectors", data / "pandaroot" / "stt2_digi.root", "-o", tmp_path / "v")
    assert "panda-stt2" in (tmp_path / "v" / "manifest.json").read_text()


def test_the_manifest_is_enough_to_read_the_words(answered, events):
    manifest, given = json.loads((answered / "manifest.json").read_text()), VectorSet.open(answered)
    assert manifest["format_version"] == 1
    assert Formats.from_dict(manifest["formats"]) == Formats()
    for kernel, entry in manifest["kernels"].items():
        assert set(entry["event_id"]) - set(events.event_id.tolist()) == {None}
        assert any(track is not None for track in entry["track_id"])
        for part, side in (("inputs", "input"), ("expected", "output")):
            words = (answered / part / f"{kernel}.hex").read_text().splitlines()[1:]
            rows = getattr(given, part)(kernel).tolist()
            assert len(words) == entry["vectors"] == len(entry["event_id"])
            for word, row in zip(words[::7], rows[::7], strict=True):
                fields = zip(entry[side]["fields"], row, strict=True)
                assert int(word, 16) == sum(v % 2 ** f["width"] << f["offset"] for f, v in fields)


def test_a_flipped_bit_is_located(folder, lotf):
    y = ports(Formats(), "wire_point").outputs[1]
    rewrite(folder / "response/wire_point.hex", lambda words: flipped(words, 40, y.offset + 3))
    given = VectorSet.open(folder)
    event, track = given.labels["wire_point"][40]
    expected = int(given.expected("wire_point")[40, 1])
    got = expected ^ 8

    result = firmware.check(folder).kernels["wire_point"]
    assert (result.differing, result.missing, result.extra) == ({"x": 0, "y": 1, "status": 0}, 0, 0)
    assert result.first == [("wire_point", 40, event, track, y, expected, got)]
    status, text = lotf("check", folder)
    assert status == 1
    assert "wire_point: 1 of" in text
    cells = next(line for line in text.splitlines() if " 40 " in line).split()
    assert [float(cell) for cell in cells[-5:]] == pytest.approx(
        [expected, got, expected / 2048, got / 2048, got - expected]
    )


def test_every_output_bit_counts(folder):
    for kernel in ("nearest", "z_at"):
        path = folder / "response" / f"{kernel}.hex"
        bits = 4 * len(path.read_text().split()[-1])

        def flip_each(words, bits=bits):
            for bit in range(bits):
                words = flipped(words, bit, bit)
            return words

        rewrite(path, flip_each)
        assert (
            sum(firmware.check(folder, kernels=kernel).kernels[kernel].differing.values()) == bits
        )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-4]), "truncated"),
        (lambda path: path.write_text(""), "empty"),
        (lambda path: rewrite(path, lambda words: []), "empty"),
        (lambda path: path.unlink(), "missing"),
        (lambda path: shutil.rmtree(path.parent), "missing"),
    ],
)
def test_an_incomplete_response_is_named(folder, lotf, spoil, message):
    spoil(folder / "response/z_line.hex")
    status, text = lotf("check", folder)
    assert status == 1
    assert f"z_line: the response is {message}" in text


def test_another_specification_is_named(folder, events, tmp_path, lotf):
    OTHER.save(tmp_path / "other.toml")
    firmware.vectors(events, tmp_path / "other", OTHER)
    for arguments in (
        ("check", folder, "--formats", tmp_path / "other.toml"),
        ("csim", folder, "--formats", tmp_path / "other.toml"),
        ("check", tmp_path / "other", "--response", folder / "response"),
        ("check", tmp_path / "other", "--response", folder),
        ("export", "-o", tmp_path / "p", "--vectors", folder, "--formats", tmp_path / "other.toml"),
    ):
        status, text = lotf(*arguments)
        assert status == 2
        assert "made for another specification" in text


def test_a_response_to_earlier_vectors_is_stale(folder, events, lotf):
    firmware.vectors(events[:3], folder)
    status, text = lotf("check", folder)
    assert status == 2
    assert "is stale" in text


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("manifest.json", lambda path: path.unlink(), "the vectors are missing"),
        ("manifest.json", lambda path: path.write_text("[1]"), "damaged"),
        ("manifest.json", lambda path: path.write_text(path.read_text()[:999]), "damaged"),
        (
            "manifest.json",
            lambda path: path.write_text(path.read_text().replace('version": 1', 'version": 2', 1)),
            "version 2",
        ),
        ("inputs/anchor.hex", lambda path: path.unlink(), "vectors are missing"),
        ("inputs/anchor.hex", lambda path: rewrite(path, lambda words: words[:5]), "truncated"),
        ("inputs/anchor.hex", lambda path: rewrite(path, lambda w: flipped(w, 0, 9)), "differs"),
    ],
)
def test_damaged_vectors_are_refused(folder, lotf, name, spoil, message):
    spoil(folder / name)
    status, text = lotf("csim", folder)
    assert status == 2
    assert message in text


@pytest.mark.parametrize("part", ["expected", "inputs"])
@pytest.mark.parametrize("released", [False, True])
def test_edited_vectors_are_not_blamed_on_the_design(folder, tmp_path, lotf, part, released):
    if released:
        folder = shutil.copytree(RELEASED, tmp_path / "released")
    assert lotf("check", folder)[0] == 0
    rewrite(folder / part / "z_at.hex", lambda words: flipped(words, 7, 0))
    status, text = lotf("check", folder)
    assert status == 2
    assert f"{part}/z_at.hex: " in text
    assert part == "inputs" or "damaged: vector 7 " in text


def test_a_wrong_response_copied_over_the_expected_words_does_not_pass(folder, lotf):
    rewrite(folder / "response/z_at.hex", lambda words: flipped(words, 7, 0))
    shutil.copy(folder / "response/z_at.hex", folder / "expected")
    status, text = lotf("check", folder)
    assert (status, "damaged: vector 7 " in text) == (2, True)


def test_other_files_are_never_overwritten(folder, events, tmp_path, lotf):
    lotf_cy.write_events(events, tmp_path / "hits.csv")
    (tmp_path / "manifest.json").write_text("mine")
    assert lotf("vectors", tmp_path / "hits.csv", "-o", tmp_path)[0] == 2
    assert lotf("vectors", tmp_path / "hits.csv", "-o", tmp_path / "hits.csv")[0] == 2
    assert lotf("csim", folder, "--response", folder / "expected")[0] == 2
    assert (tmp_path / "manifest.json").read_text() == "mine"

    (folder / "notes.txt").write_text("mine")
    status, text = lotf("vectors", tmp_path / "hits.csv", "-o", folder, "--events", 2)
    assert (status, (folder / "notes.txt").read_text()) == (0, "mine")
    assert "replaced" in text
    assert VectorSet.open(folder).source["events"] == 2


def test_a_missing_tool_is_named(folder, lotf, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert lotf("csim", folder) == (
        2,
        "lotf: error: CXX names 'no-such-compiler', which is not a program\n",
    )
    monkeypatch.delenv("CXX")
    monkeypatch.delenv("XILINX_HLS", raising=False)
    monkeypatch.setattr("hls_reference.runner.hls4ml_include", lambda: None)
    assert 'pip install ".[hls]"' in lotf("csim", folder)[1]


def test_one_kernel_can_be_checked_alone(folder, lotf):
    for kernel in KERNELS[1:]:
        (folder / "response" / f"{kernel}.hex").unlink()
    assert lotf("check", folder, "--kernel", "anchor")[0] == 0
    assert lotf("check", folder, "--kernel", "ancor")[0] == 2


def test_too_many_hits_are_refused_and_never_cut(events, tmp_path, lotf, monkeypatch):
    lotf_cy.write_events(events, tmp_path / "hits.csv")
    monkeypatch.setattr("lotf_cy.firmware.common.MAX_HITS", events[:3].n_hits)
    status, text = lotf("vectors", tmp_path / "hits.csv", "-o", tmp_path / "v")
    assert (status, "--events" in text, (tmp_path / "v").exists()) == (2, True, False)
    assert lotf("vectors", tmp_path / "hits.csv", "-o", tmp_path / "v", "--events", 3)[0] == 0
