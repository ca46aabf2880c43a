"""The trigger's exported project passes on its own, and a wrong design does not."""

import re
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lotf_cy
from fixedpoint import FixedPointError, Formats, Signal
from fixedpoint.trigger.engine import TRIGGER_ENGINE
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.signatures import KERNELS
from hls_reference import HlsError, xilinx_include
from hls_reference.runner import build
from hls_reference.sources import read_sources
from hls_reference.trigger import TriggerSimulation, design_sources, simulation
from lotf_cy import firmware
from tests.firmware.conftest import needs
from tests.firmware.test_export import VITIS
from tests.firmware.test_golden import GOLDEN_TRIGGER

pytestmark = pytest.mark.slow

TOPS = [*KERNELS, TRIGGER_ENGINE]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return firmware.export(tmp_path_factory.mktemp("a trigger"), preset="trigger")


@pytest.fixture(scope="module")
def make(project):
    return subprocess.run(
        ["make", "--no-print-directory"], cwd=project, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def given(project):
    return firmware.VectorSet.open(project / "vectors")


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)


def test_the_project_builds_and_passes_outside_the_checkout(project, make):
    assert (make.returncode, make.stderr) == (0, "")
    assert make.stdout.count(", 0 mismatches") == len(TOPS)
    assert make.stdout.endswith("PASS\n")
    assert firmware.check(project / "vectors")


def test_the_engine_gives_the_finders_words_for_a_dense_burst(project, make, given):
    burst = lotf_cy.simulate(25, seed=4, rate=3e7)
    burst = burst.replace(time=np.where(np.arange(burst.n_hits) % 7, burst.time, np.nan))
    model, design = firmware.TriggerEngine(), given.design.simulation(project / "lotf_bench")
    inputs = model.inputs(burst)
    assert_array_equal(design.run(TRIGGER_ENGINE, inputs), model.run(inputs))
    with pytest.raises(HlsError, match="another specification or Setup"):
        TriggerSimulation(Formats(z=Signal(17, 9)), given.design.setup, roms=given.roms)


def test_a_changed_mode_and_a_changed_rom_word_each_fail(tmp_path):
    """One build has both faults, as they reach different fields."""
    wrong = firmware.export(tmp_path, vectors=GOLDEN_TRIGGER)
    edit(wrong / "src/lotf_formats.h", "AP_RND(, AP_WRAP> angle_t)", r"AP_TRN\1")
    first_scale = r"(LOSS_SCALES\[\d+\] = \{\s+)(\d+)"
    edit(wrong / "src/lotf_setup.h", first_scale, lambda old: f"{old[1]}{int(old[2]) + 64}")
    firmware.csim(wrong / "vectors")
    kernels = firmware.check(wrong / "vectors").kernels
    assert {name: {f for f, n in k.differing.items() if n} for name, k in kernels.items()} == {
        "circle": {"angle"},
        "road": set(),
        "helix": {"angle", "true_angle", "true_bend"},
    }
    done = subprocess.run([build(read_sources(wrong / "src"))], cwd=wrong, capture_output=True)
    assert done.returncode == 1
    assert done.stdout.endswith(b"FAIL\n")


def test_only_the_simulation_takes_another_setup(project, make, given, monkeypatch):
    monkeypatch.setattr(simulation, "BATCH", 7)
    formats, setup, rows = given.formats, given.design.setup, given.inputs("helix")[:20]
    other = setup._replace(registers=setup.registers | {"lead": setup.registers["lead"] + 1})
    own, changed = TriggerSimulation(formats, setup), TriggerSimulation(formats.trigger, other)
    assert own.executable == changed.executable
    assert_array_equal(own.run("helix", rows), given.expected("helix")[:20])
    expected = TriggerKernels(formats.trigger, other).run("helix", rows)
    assert (expected != given.expected("helix")[:20]).any()
    assert_array_equal(changed.run("helix", rows), expected)
    assert own.run("helix", rows[:0]).shape == (0, expected.shape[1])

    bench = project / "lotf_bench"
    with pytest.raises(HlsError, match="other registers or tables"):
        TriggerSimulation(formats, other, executable=bench).run("helix", rows)
    with pytest.raises(HlsError, match="another specification"):
        TriggerSimulation(Formats(z=Signal(17, 9)), setup, executable=bench).run("helix", rows)


def test_a_word_that_its_rom_cannot_hold_is_refused(given):
    setup = given.design.setup
    spoiled = setup._replace(tables=setup.tables | {"radii": np.full(256, 1 << 15)})
    for use in (design_sources, TriggerSimulation):
        with pytest.raises(FixedPointError, match="radii"):
            use(given.formats, spoiled)


def test_the_design_keeps_to_what_can_be_synthesised(project):
    sources = read_sources(project / "src")
    del sources["lotf_bench.cpp"]
    code = re.sub("//.*", "", b"".join(sources.values()).decode())
    assert not re.findall(r"\b(?:float|double|while|new|std)\b|\d\.\d", code)
    bounds = set(re.findall(r"for \(int \w+ = \w+; \w+ < ([^;]+);", code))
    assert len(bounds) > 5
    assert all(bound == bound.upper() for bound in bounds)
    assert set(re.findall("#pragma HLS pipeline (.*)", code)) == {"II=1 style=flp"}
    assert code.count("mode=ap_ctrl_none port=return") == len(TOPS)
    assert "ap_int<distance_t::width> RADII[256]" in code
    assert "typedef ap_uint<512> helix_in;" in code
    row = "| `lotf_helix` | 64 | 10412 | 21 of 512 | 4277 | 9 of 512 |"
    assert row in (project / "README.md").read_text()


@needs("tclsh")
def test_the_script_and_the_bench_name_each_top(project):
    printed = subprocess.run(["tclsh"], input=VITIS, cwd=project, capture_output=True, text=True)
    assert re.findall("set_top lotf_(.*)", printed.stdout) == TOPS
    renamed = [f"-Dlotf_{kernel}(...)=cosim_{kernel}(__VA_ARGS__)" for kernel in TOPS]
    command = ["g++", "-E", "-P", "-isystem", xilinx_include(), *renamed, "src/lotf_bench.cpp"]
    text = subprocess.check_output(command, cwd=project, text=True)
    assert re.findall(r"cosim_(\w+)\(in, out\);", text) == TOPS
