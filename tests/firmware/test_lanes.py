"""The trigger's packed lanes give the same words on a processor without SSE2."""

import os
import subprocess
from pathlib import Path

import fixedpoint


def test_the_plain_loops_equal_the_vector_instructions(tmp_path):
    root, source = Path(fixedpoint.__file__).parents[1], Path(__file__).with_name("lanes.c")
    printed = []
    for flags in ([], ["-DLOTF_PLAIN_LANES"]):
        command = [os.environ.get("CC", "cc"), "-O1", f"-I{root}", *flags, source]
        subprocess.run([*command, "-o", tmp_path / "lanes"], check=True)
        printed.append(subprocess.check_output(tmp_path / "lanes").splitlines())
    assert printed[0] == printed[1] and len(set(printed[0])) == 500
