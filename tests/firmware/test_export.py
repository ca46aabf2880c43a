import configparser
import os
import re
import shutil
import subprocess

import pytest

from fixedpoint import TOPS, Formats, Signal
from hls_reference import xilinx_include
from hls_reference.sources import design_sources
from lotf_cy import firmware
from lotf_cy.cli import build_parser
from tests.firmware.conftest import compiled, needs
from tests.firmware.test_check import OTHER, flipped, rewrite

pytestmark = pytest.mark.slow

# Stands in for Vitis: prints each command, and checks that the files to add exist.
VITIS = """
proc unknown {args} {puts $args}
proc add_files {args} {
    set path [lindex $args [expr {[lindex $args 0] eq "-tb"}]]
    if {![file exists $path]} {error "no file $path"}
}
source run_hls.tcl
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return firmware.export(tmp_path_factory.mktemp("project"), part="xcvu9p-flga2104-2L-e", clock=5)


def bench(folder):
    """The default design's bench: the build of exactly the sources that `project` holds."""
    done = subprocess.run([compiled().executable, folder], capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def test_the_proposed_specification_builds_and_passes_outside_the_checkout(narrow_project, scanned):
    folder, make = narrow_project
    assert make.returncode == 0, make.stderr
    assert "PASS" in make.stdout
    assert (make.stderr, "warning" in make.stdout.lower()) == ("", False)
    assert '-isystem "ap_types"' in make.stdout or "XILINX_HLS" in os.environ
    assert firmware.check(folder / "vectors", scanned[0].narrowest)


def test_the_default_project_passes(project):
    assert {p.name: p.read_bytes() for p in (project / "src").iterdir()} == design_sources(
        Formats(), compiled().roms
    )
    status, text = bench(project / "vectors")
    assert status == 0
    assert text.count(", 0 mismatches") == len(TOPS) == len(text.splitlines()) - 1


def test_the_bench_calls_each_top_by_its_name(project):
    """Co-simulation renames a top by a macro, and looks for the call."""
    renamed = [f"-Dlotf_{kernel}(...)=cosim_{kernel}(__VA_ARGS__)" for kernel in TOPS]
    command = ["g++", "-E", "-P", "-isystem", xilinx_include(), *renamed, "src/lotf_bench.cpp"]
    text = subprocess.check_output(command, cwd=project, text=True)
    for kernel in TOPS:
        assert f"lotf_{kernel}(in, out);" in (project / "src/lotf_bench.cpp").read_text()
        assert f"cosim_{kernel}(in, out);" in text
        assert not re.search(rf"\blotf_{kernel}\b", text)


def test_the_protocol_and_the_padded_widths_are_stated(project):
    tops = (project / "src/lotf_top.cpp").read_text()
    assert tops.count("mode=ap_ctrl_none port=return") == len(TOPS)
    sources = "".join(path.read_text() for path in (project / "src").iterdir())
    assert set(re.findall("#pragma HLS pipeline (.*)", sources)) == {"II=1 style=flp"}
    assert "| `lotf_z_at` | 101 | 104 | 26 | 32 |" in (project / "README.md").read_text()
    assert "Z_AT_OUT_TDATA_WIDTH = 32;" in (project / "vectors/vectors.vh").read_text()


def without_checksum(path):
    """As in early vectors, where the bench cannot tell an edited word from a wrong design."""
    path.write_text(re.sub(r" adler32=\d+", "", path.read_text()))
    return path


@pytest.mark.parametrize(
    ("spoil", "status", "message"),
    [
        (lambda path: rewrite(path, lambda words: flipped(words, 5, 0)), 2, "damaged"),
        (lambda p: rewrite(without_checksum(p), lambda w: flipped(w, 5, 0)), 1, "z_at vector 5:"),
        (lambda p: rewrite(without_checksum(p), lambda w: ["3ffffff"] * 256 + w[256:]), 1, "256 m"),
        (lambda path: rewrite(path, lambda words: words[:-1]), 2, "truncated"),
        (lambda path: rewrite(path, lambda words: ["xxxxxxx", *words[1:]]), 2, "not a hex word"),
        (lambda path: rewrite(path, lambda words: []), 2, "no vectors"),
        (lambda path: path.write_text(""), 2, "empty"),
        (lambda path: path.unlink(), 2, "missing"),
        (lambda path: shutil.rmtree(path.parents[1]), 2, "missing"),
    ],
)
def test_the_bench_fails(project, tmp_path, spoil, status, message):
    vectors = shutil.copytree(project / "vectors", tmp_path / "vectors")
    spoil(vectors / "expected/z_at.hex")
    result, text = bench(vectors)
    assert result == status
    assert message in text


def test_the_bench_refuses_another_specification(events, tmp_path):
    firmware.vectors(events[:1], tmp_path, OTHER)
    status, text = bench(tmp_path)
    assert status == 2
    assert "another specification" in text


def test_the_configuration_names_part_clock_and_files(project):
    config = configparser.ConfigParser(strict=False)
    config.read_string("[general]\n" + (project / "hls_config.cfg").read_text())
    assert config["general"]["part"] == "xcvu9p-flga2104-2L-e"
    assert (config["hls"]["clock"], config["hls"]["syn.top"]) == ("5ns", "lotf_z_line")
    assert (project / config["hls"]["syn.file"]).is_file()
    assert Formats.load(project / "formats.toml") == Formats()


@needs("tclsh")
@pytest.mark.parametrize("unified", [False, True])
def test_the_tcl_script_runs_every_kernel(project, unified):
    (project / "vitis.tcl").write_text("proc open_component {args} {}" * unified + VITIS)
    done = subprocess.run(["tclsh", "vitis.tcl"], cwd=project, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    commands = done.stdout.splitlines()
    assert [c for c in commands if "set_top" in c] == [f"set_top lotf_{k}" for k in TOPS]
    assert {"set_part xcvu9p-flga2104-2L-e", "create_clock -period 5"} <= set(commands)
    assert {c for c in commands if "close" in c} == (set() if unified else {"close_project"})


def test_given_vectors_and_a_frequency(answered, tmp_path, lotf):
    assert lotf("export", "-o", tmp_path, "--vectors", answered, "--clock", "320MHz")[0] == 0
    assert "clock=3.125ns" in (tmp_path / "hls_config.cfg").read_text()
    for name in ("manifest.json", "inputs/z_line.hex", "expected/nearest.hex"):
        assert (tmp_path / "vectors" / name).read_bytes() == (answered / name).read_bytes()


def test_exporting_again_from_the_edited_specification(tmp_path, lotf):
    firmware.export(tmp_path)
    (tmp_path / "formats.toml").write_text("[step]\nwidth = 20 # mine")
    status, text = lotf("export", "-o", tmp_path, "--formats", tmp_path / "formats.toml")
    assert status == 0
    assert "replaced" in text
    assert "exceed 27 x 18 bits" in text
    assert "# mine" in (tmp_path / "formats.toml").read_text()
    assert f"typedef {Signal(20, 7)} step_t" in (tmp_path / "src/lotf_formats.h").read_text()


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--part", "x}; puts {hello"),
        ("--part", "xc7\n"),
        ("--clock", "0"),
        ("--clock", "nan"),
        ("--clock", "250"),
        ("--top", "main"),
        ("--formats", "absent.toml"),
    ],
)
def test_a_bad_option_writes_nothing(tmp_path, lotf, option, value):
    status, text = lotf("export", "-o", tmp_path / "project", option, value)
    assert (status, text.count("\n")) == (2, 1)
    assert not (tmp_path / "project").exists()


def test_the_command_has_the_defaults_of_the_function():
    args = build_parser().parse_args(["firmware", "export", "-o", "project"])
    assert firmware.export.__kwdefaults__.items() <= vars(args).items()


def test_a_foreign_makefile_is_kept(tmp_path, lotf):
    (tmp_path / "Makefile").write_text("mine")
    assert lotf("export", "-o", tmp_path)[0] == 2
    assert [path.name for path in tmp_path.iterdir()] == ["Makefile"]
