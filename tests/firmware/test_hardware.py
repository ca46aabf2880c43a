"""rtl, sim and synth, as an engineer runs them. .ci/test-install simulates a netlist."""

import re
import shutil
import subprocess
from unittest import mock

import pytest

import lotf_cy
from fixedpoint import TOPS, Formats
from hls_reference import HlsError
from hls_reference.rtl.synthesis import Area
from hls_reference.rtl.verilog import bench
from lotf_cy import firmware
from lotf_cy.firmware import VectorSet
from tests.firmware.conftest import needs
from tests.firmware.test_check import OTHER, RELEASED, flipped, rewrite

pytestmark = pytest.mark.slow

ICARUS = ("--simulator", "icarus")


@pytest.fixture(scope="module")
def written(answered, tmp_path_factory):
    return firmware.rtl(tmp_path_factory.mktemp("some verilog"), vectors=answered)


@pytest.fixture
def verilog(written, tmp_path):
    return shutil.copytree(written, tmp_path / "verilog")


def only(top, written, folder):
    """A design folder with one top, which is quicker to compile."""
    folder.mkdir()
    for path in written.glob(f"{top}*"):
        shutil.copy(path, folder)
    return folder


def replace_once(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)


@needs("verilator")
def test_each_top_passes_verilators_lint(written):
    for top in TOPS:
        assert "lint_off" not in (written / f"{top}.v").read_text()
        command = ["verilator", "--lint-only", "--top-module", top, f"{top}.v"]
        done = subprocess.run(command, cwd=written, capture_output=True, text=True)
        assert (done.returncode, done.stdout + done.stderr) == (0, "")


@needs("verilator")
def test_the_bench_can_name_a_top_that_systemverilog_reserves(written, tmp_path):
    (tmp_path / "bench.v").write_bytes(bench(Formats(), ["intersect"]))
    command = ["verilator", "--lint-only", "--timing", "-Wno-fatal", "bench.v"]
    done = subprocess.run([*command, written / "intersect.v"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr


@needs("iverilog")
def test_the_bench_runs_without_lotf(written, folder, tmp_path):
    sources = [path.name for path in written.glob("*.v")]
    subprocess.run(
        ["iverilog", "-g2012", "-o", tmp_path / "bench", *sources], cwd=written, check=True
    )
    options = [f"+vectors={folder}", f"+response={tmp_path}", "+top=wire_point"]
    subprocess.run(["vvp", tmp_path / "bench", *options], cwd=written, check=True)
    assert firmware.check(folder, response=tmp_path, kernels="wire_point", design=written)


@needs("verilator")
def test_the_engine_passes_and_a_wrong_rom_word_is_traced_to_its_hit(
    folder, written, tmp_path, lotf
):
    assert lotf("sim", folder, "--kernel", "z_engine", "--seed", 3)[0] == 0
    assert "model=rtl" in (folder / "response/z_engine.hex").read_text()
    assert lotf("check", folder)[0] == 0  # beside the kernels' responses from the C++

    given = VectorSet.open(folder)
    ids, _, last = given.inputs("z_engine").T
    start = last.argmax() + 1  # of the second track
    design = only("z_engine", written, tmp_path / "design")
    tube = given.roms.tables["ids"].columns["tube"][ids[start + 2]]
    rewrite(design / "z_engine_tubes.hex", lambda words: flipped(words, tube, 0))
    status, text = lotf("sim", folder, "--kernel", "z_engine", "--design", design, "--resets", 0)
    assert status == 0 and "vectors' detector (z_engine_tubes.hex)" in text
    result = firmware.check(folder, kernels="z_engine", design=design, show=10_000)
    engine = result.kernels["z_engine"]
    assert not result.passed and "stale" not in str(result)
    wrong = next(m for m in engine.first if (m.vector, m.field.name) == (start + 2, "x"))
    event, track = given.labels_of("z_engine")[start + 2]
    assert (wrong.event_id, wrong.track_id, engine.hits[start + 2]) == (event, track, 2)
    assert re.search(rf"z_engine +x +{start + 2} +{event} +{track} +2 ", str(result))

    assert "the image of a ROM is not that" in str(result)

    (design / "z_engine_nodes.hex").unlink()
    status, text = lotf("sim", folder, "--kernel", "z_engine", "--design", design)
    assert (status, "z_engine_nodes.hex" in text) == (2, True)


@needs("iverilog")
@pytest.mark.parametrize(
    ("pattern", "new", "message"),
    [
        (r"held\[12\]", "1'h0", "words differ"),  # it truncates
        (r"in_tready <= [^;]*", "in_tready <= 1'h1", "words are missing"),  # no back-pressure
        (r"= out_tready \|", "= 1'h1 |", "the output changed while it waited"),
        (r"= ~ out_tvalid;", "= 1'h0;", "out_tvalid waited for out_tready"),
        (r"output_read <= ", "if (!rst) output_read <= ", "saw a fault"),  # survives a reset
        (r"out_tvalid <= [^;]*", "out_tvalid <= 1'h0", "no word moved any more"),
    ],
)
def test_a_planted_fault_is_caught(folder, written, tmp_path, lotf, pattern, new, message):
    design = only("z_at", written, tmp_path / "design")
    text, count = re.subn(pattern, new, (design / "z_at.v").read_text())
    assert count
    (design / "z_at.v").write_text(text)
    assert lotf("sim", folder, "--kernel", "z_at", "--design", design, *ICARUS)[0] == 0
    status, text = lotf("check", folder, "--kernel", "z_at", "--design", design)
    assert (status, message in text, "stale" in text) == (1, True, False)


@needs("iverilog")
def test_a_response_is_stale_once_the_verilog_has_changed(folder, verilog, lotf):
    assert lotf("sim", folder, "--kernel", "anchor", "--design", verilog, *ICARUS)[0] == 0
    for design in ([], ["--design", verilog]):  # as written, it is the built-in design
        assert lotf("check", folder, "--kernel", "anchor", *design)[0] == 0
    replace_once(verilog / "anchor.v", "endmodule", "endmodule // mine")
    assert "is stale" in lotf("check", folder, "--kernel", "anchor", "--design", verilog)[1]
    assert lotf("sim", folder, "--kernel", "anchor", "--design", verilog, *ICARUS)[0] == 0
    assert lotf("check", folder, "--kernel", "anchor", "--design", verilog)[0] == 0
    assert "is stale" in lotf("check", folder, "--kernel", "anchor")[1]


@needs("iverilog")
def test_the_first_releases_vectors_have_no_engine_and_still_simulate(tmp_path, lotf):
    response = ("--response", tmp_path, "--kernel")
    assert lotf("sim", RELEASED, *response, "predict", *ICARUS)[0] == 0
    assert lotf("check", RELEASED, *response, "predict")[0] == 0
    status, text = lotf("sim", RELEASED, *response, "z_engine")
    assert (status, "not for ['z_engine']" in text) == (2, True)
    assert lotf("faults", RELEASED)[0] == 2


@needs("verilator")
def test_the_second_releases_engine_vectors_still_simulate(tmp_path, lotf):
    vectors = RELEASED.parents[1] / "bcdf3a4/vectors"
    for command in ("sim", "check"):
        assert lotf(command, vectors, "--response", tmp_path, "--kernel", "z_engine")[0] == 0


def test_only_a_dump_that_names_no_design_may_leave_the_engine_out(folder, lotf):
    (folder / "response/z_engine.hex").unlink()
    status, text = lotf("check", folder)
    assert (status, "z_engine: the response is missing" in text) == (1, True)
    for path in (folder / "response").iterdir():
        path.write_text(path.read_text().partition("\n")[2])
    status, text = lotf("check", folder)
    assert (status, "z_engine was not checked" in text) == (0, True)
    assert lotf("check", folder, "--kernel", "z_engine")[0] == 1


def test_a_project_for_another_geometry_still_runs_its_kernels(narrow_project, tmp_path, lotf):
    project, stt2 = narrow_project[0], lotf_cy.TrackFinder("panda-stt2", "paper")
    events = lotf_cy.simulate(2, geometry="panda-stt2")
    given = firmware.vectors(events, tmp_path, project / "formats.toml", finder=stt2)
    assert given.roms.geometry == "panda-stt2"
    with mock.patch("lotf_cy.firmware.hls.build", return_value=project / "lotf_bench"):
        assert "only its kernels run" in lotf("csim", tmp_path, "--design", project)[1]
    status, text = lotf("check", tmp_path, "--design", project)
    assert (status, "z_engine was not checked" in text) == (0, True)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("roms/nodes.hex", lambda path: rewrite(path, lambda w: flipped(w, 9, 0)), "damaged"),
        ("roms/ids.hex", lambda path: path.write_text(""), "damaged"),
        ("roms/kinds.hex", lambda path: path.unlink(), "kinds.hex, which is missing"),
        ("expected/z_engine.hex", lambda p: rewrite(p, lambda w: flipped(w, 9, 0)), "damaged"),
    ],
)
def test_damaged_vectors_of_the_engine_are_refused(folder, lotf, name, spoil, message):
    spoil(folder / name)
    status, text = lotf("check", folder)
    assert (status, message in text) == (2, True)


@needs("iverilog")
def test_a_design_for_something_else_is_refused(folder, verilog, narrow_project, tmp_path, lotf):
    OTHER.save(tmp_path / "other.toml")
    (tmp_path / "small.toml").write_text("[position]\nwidth = 16\ninteger = 5")
    replace_once(verilog / "z_engine.v", r"roms=\w+", "roms=0123")
    replace_once(verilog / "z_at.v", Formats().fingerprint, OTHER.fingerprint)
    (verilog / "anchor.v").rename(verilog / "my anchor.v")
    sim, rtl = ("sim", folder, "--design", verilog, "--kernel"), ("rtl", "-o", tmp_path / "new")
    for arguments, message in [
        ((*sim, "z_engine"), "another geometry"),
        ((*sim, "z_at"), "another specification"),
        ((*sim, "anchor"), "has no anchor.v"),
        ((*sim, "predict"), "'my anchor.v': name a source with"),
        ((*sim, "predict", "--seed", -1), "the seed must be"),
        (
            (*rtl, "--vectors", folder, "--formats", tmp_path / "other.toml"),
            "another specification",
        ),
        ((*rtl, "--vectors", folder, "--geometry", "panda-stt2"), "bring their own geometry"),
        ((*rtl, "--formats", tmp_path / "small.toml"), "'position' cannot hold the geometry"),
        (("rtl", "-o", narrow_project[0]), "is there already"),
        (("synth", "-o", tmp_path / "new", "--kernel", "z_engine", "--netlist"), "of kernels"),
        (("synth", "-o", tmp_path / "new", "--kernel", "main"), "not for ['main']"),
    ]:
        status, text = lotf(*arguments)
        assert (status, message in text) == (2, True), text
    assert not (tmp_path / "new").exists()


def test_a_missing_tool_is_named_with_its_install_command(folder, tmp_path, lotf, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("sysconfig.get_path", lambda name: str(tmp_path))
    monkeypatch.delenv("LOTF_YOSYS", raising=False)
    synth = ("synth", "-o", tmp_path / "synthesis")
    assert "apt install verilator, or apt install iverilog" in lotf("sim", folder)[1]
    assert "install it with: apt install iverilog" in lotf("sim", folder, *ICARUS)[1]
    assert 'yosys was not found; install it with: pip install ".[synth]"' in lotf(*synth)[1]
    (tmp_path / "yosys").write_text("#!/bin/sh\necho Yosys 0")
    (tmp_path / "yosys").chmod(0o755)
    assert "nextpnr-ecp5 was not found" in lotf(*synth, "--route")[1]
    monkeypatch.setenv("LOTF_YOSYS", "absent")
    assert lotf(*synth) == (2, "lotf: error: LOTF_YOSYS names 'absent', which is not a program\n")


def test_every_cell_is_counted():
    cells = {"LUT3": 5, "SRL16E": 2, "RAM32M16": 1, "FDRE": 7, "RAMB18E2": 3, "CARRY4": 9}
    assert Area.of_cells(cells) == (15, 10, 7, 0, 1.5)
    with pytest.raises(HlsError, match="URAM288"):
        Area.of_cells({"URAM288": 1})


@needs("yosys")
def test_the_scan_puts_area_beside_physics(events, monkeypatch):
    """Yosys takes a minute for each engine, so the ROMs' bits stand in for its count."""

    def rom_bits(engine):
        tables = engine.roms.tables.values()
        return Area(sum(len(t.rows) * sum(f.width for f in t.layout) for t in tables), 0, 0, 0, 0)

    monkeypatch.setattr("lotf_cy.firmware.scanning.engine_area", rom_bits)
    monkeypatch.setattr("lotf_cy.firmware.scanning._narrowest", lambda *_: None)
    monkeypatch.setattr("lotf_cy.firmware.scanning.BITS_ABOVE", 0)
    monkeypatch.setattr("lotf_cy.firmware.scanning.BITS_BELOW", 0)
    result = firmware.scan(events[:4], area=True)
    assert list(result.areas) == ["scanned", "2 bits fewer", "4 bits fewer", "6 bits fewer"]
    sizes, errors = zip(
        *((c.area.luts, c.quality.z_p99_cm) for c in result.areas.values()), strict=True
    )
    assert sizes == tuple(sorted(set(sizes), reverse=True)) and errors[0] < errors[-1]
    assert re.search(r"LUTs.*BRAM36.*z error.*\nscanned", str(result))
    assert result.as_dict()["areas"]["scanned"]["luts"] == sizes[0]
