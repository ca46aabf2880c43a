"""Compiling the C++ is the slow part, so a few builds serve every test."""

import os
import shutil
import subprocess
from functools import cache

import pytest

import lotf_cy
from fixedpoint import Formats
from hls_reference import CSimulation
from lotf_cy import firmware
from lotf_cy.cli import main
from lotf_cy.testing.odd_geometries import BY_NAME
from tests.firmware.strategies import EVERY_MODE


@cache
def engine_for(formats):
    """PANDA's tracker, but with EVERY_MODE two sectors of it under ids that must be searched."""
    geometry = BY_NAME["relabelled" if formats == EVERY_MODE else "panda-stt1"]
    return firmware.ZEngine(formats, finder=lotf_cy.TrackFinder(geometry, "paper"))


def compiled(formats=None):
    """The same build as `csim` makes for these formats."""
    engine = engine_for(formats or Formats())
    return CSimulation(engine.formats, roms=engine.roms)


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} is missing")


@pytest.fixture(scope="package", autouse=True)
def quick_builds(request):
    folder = request.config.rootpath / "build" / "hls-cache"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOTF_CACHE", os.environ.get("LOTF_CACHE", str(folder)))
        patch.setenv("CXXFLAGS", "-O0")
        if shutil.which("yosys"):  # PyPI's takes over a minute to start for the first time
            patch.setenv("LOTF_YOSYS", "yosys")
        yield


@pytest.fixture(scope="package")
def events():
    return lotf_cy.simulate(12, mix=2, seed=1)


@pytest.fixture(scope="package")
def scanned(events, tmp_path_factory):
    """A scan, and the folder that it wrote."""
    folder = tmp_path_factory.mktemp("scan")
    return firmware.scan(events, folder), folder


@pytest.fixture(scope="package")
def narrow_project(scanned, tmp_path_factory):
    """The project for the scan's proposal, outside the checkout, and how `make` went there."""
    folder = firmware.export(tmp_path_factory.mktemp("a project"), scanned[1] / "narrowest.toml")
    return folder, subprocess.run(["make"], cwd=folder, capture_output=True, text=True)


@pytest.fixture(scope="package", params=["default", "every_mode", "narrowest"])
def design(request):
    if request.param == "narrowest":
        folder, _ = request.getfixturevalue("narrow_project")
        roms = firmware.VectorSet.open(folder / "vectors").roms
        return CSimulation(roms.formats, executable=folder / "lotf_bench", roms=roms)
    return compiled(EVERY_MODE if request.param == "every_mode" else Formats())


@pytest.fixture(scope="package")
def answered(events, tmp_path_factory):
    folder = tmp_path_factory.mktemp("vectors")
    firmware.vectors(events, folder, sweep=False)
    firmware.csim(folder)
    return folder


@pytest.fixture(scope="package")
def trigger_vectors(events, tmp_path_factory):
    finder = lotf_cy.TrackFinder(preset="trigger", isochrones=True)
    folder = tmp_path_factory.mktemp("trigger")
    return firmware.vectors(events[:4], folder, finder=finder, sweep=False).folder


@pytest.fixture
def folder(answered, tmp_path):
    """Vectors with a right response, for a test to spoil."""
    return shutil.copytree(answered, tmp_path / "vectors")


@pytest.fixture
def lotf(capsys):
    """Runs `lotf firmware ...`, and gives its status and all that it printed."""

    def run(*arguments):
        status = main(["firmware", *map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return run
