"""An engineer breaks the C++ of an exported project, and `check` fails."""

import os
import re
import shutil
import subprocess

import pytest

from hls_reference import CSimulation
from hls_reference.runner import build
from hls_reference.sources import read_sources
from lotf_cy import firmware

pytestmark = pytest.mark.slow

# One build has all the faults: $FAULT picks a comparison, and without it ties go to even.
SWITCHES = """
#include <cmath>
#include <cstdlib>
#include <string>
inline std::string fault() { return std::getenv("FAULT") ? std::getenv("FAULT") : ""; }
inline bool below(const std::string& name, double a, double b, int fraction) {
  const double lsb = std::ldexp(1, -fraction);
  if (fault() == name + " <=") return a <= b;
  return a < b + lsb * ((fault() == name + " +1") - (fault() == name + " -1"));
}
namespace lotf {
"""
TO_EVEN = """
template <class T, class Exact>
T to_even(const Exact& exact, status_t& status) {
  if (fault() != "") return narrow<T>(exact, status);
  return narrow<ap_fixed<T::width, T::iwidth, AP_RND_CONV, T::omode>>(exact, status);
}
// The z at which"""
EDITS = {
    "lotf_arithmetic.h": {
        "namespace lotf {\n": SWITCHES,
        "held < lowest": 'below("lower", held, lowest, fraction_bits<z_t>())',
        "held > highest": 'below("upper", highest, held, fraction_bits<z_t>())',
        "count <= capacity": '!below("capacity", capacity, count, 0)',
        "count == 0": 'below("empty", count, 1, 0)',
        "(to_raw(magnitude(divisor)) >> MIN_BIT) != 0": (
            '!below("divisor", magnitude(divisor), std::ldexp(1, MIN_LOG2), MIN_BIT - MIN_LOG2)'
        ),
    },
    "lotf_fit.h": {
        "squared < to_beat": 'below("distance", squared, to_beat, fraction_bits<area_t>())',
        "along * sine < across * cosine": (
            'below("angle", along * sine, across * cosine,'
            " fraction_bits<product<area_t, coefficient_t>>())"
        ),
    },
    "lotf_z_projection.h": {
        "// The z at which": TO_EVEN,
        "narrow<crossing_t>(": "to_even<crossing_t>(",
        "narrow<area_t>(": "to_even<area_t>(",
        "narrow<z_t>(wire.z": "to_even<z_t>(wire.z",
    },
}
WITH_TIES_TO_EVEN = ["intersect", "z_engine"]
COUNTING, CLAMPING = ["anchor", "predict", "nearest", "z_line"], ["wire_point", "intersect", "z_at"]
COMPARISONS = {
    "lower": CLAMPING,
    "upper": CLAMPING,
    "capacity": COUNTING,
    "empty": COUNTING,
    "divisor": ["intersect", "z_line"],
    "distance": ["nearest"],
    "angle": ["merge_test"],
}


def failing(comparison):
    return [kernel for kernel, result in comparison.kernels.items() if result.problems]


@pytest.fixture
def project(narrow_project, tmp_path):
    """After `make`, with its right response."""
    return shutil.copytree(narrow_project[0], tmp_path / "project")


@pytest.fixture
def broken(project):
    for name, edits in EDITS.items():
        text = (project / "src" / name).read_text()
        for right, wrong in edits.items():
            assert text.count(right) == 1, right
            text = text.replace(right, wrong)
        (project / "src" / name).write_text(text)
    return project


def test_a_response_from_before_the_break_is_stale(broken, lotf):
    bench = build(read_sources(broken / "src"))
    as_in_vitis = subprocess.run([bench], cwd=broken, capture_output=True, text=True)
    assert as_in_vitis.returncode == 1
    status, text = lotf("check", broken / "vectors")
    assert (status, text.count("the response is stale"), "PASS" in text) == (1, 10, False)


def test_csim_compiles_the_projects_sources_and_ties_to_even_fail(broken, lotf):
    assert lotf("csim", broken / "vectors")[0] == 0
    status, text = lotf("check", broken / "vectors")
    assert (status, "stale" in text) == (1, False)
    assert failing(firmware.check(broken / "vectors")) == WITH_TIES_TO_EVEN


def test_each_wrong_comparison_fails(broken, monkeypatch):
    given = firmware.VectorSet.open(broken / "vectors")
    design = CSimulation(given.formats, executable=build(read_sources(broken / "src")))
    unnoticed = set()
    for name, kernels in COMPARISONS.items():
        for kernel in kernels:
            corners = [event is None for event, _ in given.labels[kernel]]
            inputs, expected = given.inputs(kernel)[corners], given.expected(kernel)[corners]
            for change in ("<=", "+1", "-1"):
                monkeypatch.setenv("FAULT", f"{name} {change}")
                if (design.run(kernel, inputs) == expected).all():
                    unnoticed.add((kernel, name, change))
    # Holding a value where it already is does nothing. In wire_point, < limit + 1 is just that.
    harmless = {(kernel, end, "<=") for kernel in CLAMPING for end in ("lower", "upper")}
    assert unnoticed == harmless | {("wire_point", end, "+1") for end in ("lower", "upper")}
    monkeypatch.setenv("FAULT", "none")
    assert firmware.check(broken / "vectors", response=firmware.csim(broken / "vectors"))


def test_make_and_csim_name_the_design_alike(project, lotf):
    (project / "src/.lotf_fit.h.swp").write_text("an editor's")
    status, text = lotf("check", project / "vectors")
    assert status == 0
    digest = re.search(r"is from design (\w{16})\.", text)[1]
    assert f"design={digest}" in (project / "vectors/response/z_at.hex").read_text()


def test_a_design_elsewhere_is_named(broken, tmp_path, lotf):
    vectors = shutil.copytree(broken / "vectors", tmp_path / "vectors")
    assert lotf("check", vectors)[0] == 0  # the built-in design's sources made this response
    assert lotf("check", vectors, "--design", broken)[0] == 1
    assert lotf("csim", vectors, "--design", broken)[0] == 0
    assert "is stale" in lotf("check", vectors)[1]
    assert failing(firmware.check(vectors, design=broken / "src")) == WITH_TIES_TO_EVEN
    assert lotf("check", vectors, "--design", tmp_path / "absent")[0] == 2
    assert lotf("csim", vectors, "--design", vectors)[0] == 2


def test_a_response_that_names_no_design_is_judged_by_its_age(project, lotf):
    path = project / "vectors/response/z_at.hex"
    path.write_text(re.sub(r" design=\w+", "", path.read_text()))
    assert lotf("check", project / "vectors")[0] == 0
    os.utime(path, (0, 0))
    assert failing(firmware.check(project / "vectors")) == ["z_at"]
    assert "is older than" in lotf("check", project / "vectors")[1]

    path.write_text(path.read_text().partition("\n")[2])  # as an RTL simulator writes it
    os.utime(path, (0, 0))
    assert firmware.check(project / "vectors")
    assert failing(firmware.check(project / "vectors", design=project)) == ["z_at"]


def test_vectors_for_another_specification_than_the_project(project, answered, lotf):
    assert lotf("check", shutil.copytree(answered, project / "beside"))[0] == 0
    status, text = lotf("csim", shutil.copytree(answered, project / "vectors", dirs_exist_ok=True))
    assert (status, "src was made for another specification" in text) == (2, True)


def test_the_response_of_another_release_still_checks(folder):
    path = folder / "response/z_at.hex"
    path.write_text(re.sub(r"design=\w+", "design=0123", path.read_text()))
    assert not firmware.check(folder)
    path.write_text(re.sub(r"lotf=\S+", "lotf=0.0.1", path.read_text()))
    assert firmware.check(folder)
