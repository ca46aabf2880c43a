import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from tests.stored_cases import pytest_runtest_call  # noqa: F401 (a hook)

SHARED = Path(__file__).resolve().parents[2] / "shared"

COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **COMMON)
LONG = int(os.environ.get("HYPOTHESIS_EXAMPLES", 2000))
settings.register_profile("long", max_examples=LONG, derandomize=False, **COMMON)
# For `make faults`, where only the verdict counts.
UNSHRUNK = (Phase.explicit, Phase.generate)
settings.register_profile("unshrunk", settings.get_profile("quick"), phases=UNSHRUNK)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _without_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _without_skips_in_ci((yield))


def _without_skips_in_ci(report):
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of PandaRoot samples, which are not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the PandaRoot samples are not in ../shared/data")
    return SHARED / "data"


@pytest.fixture(scope="session")
def referee(data):
    """Runs one of the independent scorers beside the samples, and gives its figures."""

    def run(script, *arguments):
        return json.loads(subprocess.check_output([sys.executable, SHARED / script, *arguments]))

    return run


@pytest.fixture(scope="session")
def probe(tmp_path_factory):
    """probe.pyx, compiled against the modules under test."""
    folder, tests = tmp_path_factory.mktemp("probe"), Path(__file__).parent
    shutil.copy(tests / "probe.pyx", folder)
    command = [
        sys.executable,
        "-m",
        "Cython.Build.Cythonize",
        "-i3",
        "-Xcdivision=True",
        "probe.pyx",
    ]
    variables = {
        "PYTHONPATH": str(tests.parent),
        "CFLAGS": f"-O0 -g0 -I{tests.parent}",
        "LD_PRELOAD": "",
    }
    subprocess.run(command, cwd=folder, env=os.environ | variables, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return import_module("probe")
