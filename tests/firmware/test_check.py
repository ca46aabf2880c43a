"""vectors, csim and check, as an engineer runs them."""

import json
import re
import shutil

import pytest

import lotf_cy
from fixedpoint import KERNELS, Formats, Signal, ports
from lotf_cy import firmware
from lotf_cy.firmware import VectorSet

OTHER = Formats(z=Signal(18, 9, "AP_TRN"))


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
    ("change", "message", "missing", "extra"),
    [
        (lambda words: words[:-256], "the response is truncated", 256, 0),
        (lambda words: words[:9] + words[11:], "words are missing at vector 9", 2, 0),
        (lambda words: words + words[:1], "the response has extra words", 0, 1),
        (lambda words: ["1234", *words], "words are extra at vector 0", 0, 1),
    ],
)
def test_missing_and_extra_words(folder, lotf, change, message, missing, extra):
    rewrite(folder / "response/path_length.hex", change)
    result = firmware.check(folder).kernels["path_length"]
    assert (sum(result.differing.values()), result.missing, result.extra) == (0, missing, extra)
    status, text = lotf("check", folder)
    assert status == 1
    assert f"path_length: {message}" in text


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


@pytest.mark.parametrize(
    "dump",
    [
        lambda words: "\r\n".join(words).upper().encode(),
        lambda words: "".join(f"0x{word}\n" for word in words).encode(),
        lambda words: "".join(f"0X{int(word, 16):X} # cycle\n" for word in words).encode(),
        lambda words: "".join(f"{int(word, 16):x} " for word in words).encode(),
        lambda words: "".join(f"26'h{w[:3]}_{w[3:]} -- z\n" for w in words).encode(),
        lambda words: "".join(f"@{i:x} {w} /* a\nb */\n\n" for i, w in enumerate(words)).encode(),
        lambda words: "\r\n".join(["// z_at", *words]).encode("utf-16"),
    ],
)
def test_dumps_as_simulators_write_them(folder, dump):
    path = folder / "response/z_at.hex"
    path.write_bytes(dump(path.read_text().splitlines()[1:]))
    assert firmware.check(folder, kernels=["z_at"])


@pytest.mark.parametrize("digit", "xXzZ")
def test_an_unknown_digit_is_a_mismatch_in_any_place(folder, digit):
    def spoil(words):
        return [w[:i] + digit + w[i + 1 :] if i < len(w) else w for i, w in enumerate(words)]

    rewrite(folder / "response/z_at.hex", spoil)
    result = firmware.check(folder, kernels=["z_at"])
    assert result.kernels["z_at"].problems[0].startswith("7 of")
    assert "7 of them with x or z" in str(result)
    assert result.kernels["z_at"].first[0].got is None


@pytest.mark.parametrize(
    ("line", "message"),
    [("ERROR: timeout", "line 4: 'error:' is not a hex word"), ("@ff", "out of sequence")],
)
def test_text_that_is_no_dump_is_refused(folder, lotf, line, message):
    rewrite(folder / "response/z_at.hex", lambda words: [*words[:2], line, *words[2:]])
    status, text = lotf("check", folder)
    assert status == 2
    assert message in text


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
