"""Plants small faults one at a time in a copy of the source, and runs the tests on each.

make faults [ARGS="PART_OF_A_NAME..."]
"""

import os
import re
import shutil
import subprocess
import sys

from bench.copies import ROOT, compile_in, copy_source
from tests.faults.catalogue import FAULTS, IN_ONE_ARITHMETIC

TREE = ROOT / "build" / "faults" / "tree"
TIME_LIMIT = 180  # s; a fault may make the finder loop for ever
# In this order, until one fails. The later ones may notice any change, right or wrong.
SUITES = {
    "right answers": ["tests/finder/test_right_answers.py", "tests/finder/test_times.py"],
    "accuracy floors": ["tests/accuracy/test_scores.py"],
    "other properties": [
        "tests/finder",
        *(f"--ignore=tests/finder/test_{name}.py" for name in ("right_answers", "times")),
    ],
    "the fit": ["tests/fitter"],
    "other accuracy": ["tests/accuracy", "--ignore=tests/accuracy/test_scores.py"],
    "golden tracks": ["tests/golden"],
}
# A fault in one arithmetic has to be caught by the comparison with the other.
CROSS_CHECK = {"cross-check": ["tests/firmware/test_cross_check.py", "-k", "not planted"]}


def first_failure(suites):
    """Builds the copy. Gives the suite and the test that fail first, or None."""
    compile_in(TREE)
    variables = {
        "HYPOTHESIS_PROFILE": "unshrunk",
        "LOTF_STORED_CASES": str(TREE.with_name("stored")),
    }
    shutil.rmtree(variables["LOTF_STORED_CASES"], ignore_errors=True)
    if (stored := ROOT / "tests" / "stored").exists():
        shutil.copytree(stored, variables["LOTF_STORED_CASES"])
    for suite, paths in suites.items():
        command = [sys.executable, "-m", "pytest", "-qx", "-n", "auto", "--dist=worksteal", *paths]
        with subprocess.Popen(
            command,
            cwd=TREE,
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,  # a fault may crash a worker, which says much
            text=True,
            process_group=0,
        ) as tests:
            try:
                output, _ = tests.communicate(timeout=TIME_LIMIT)
            except BaseException as error:
                os.killpg(tests.pid, 9)
                if isinstance(error, subprocess.TimeoutExpired):
                    return suite, "it never ends"
                raise
        if failed := re.search(r"^FAILED \S+::(\w+)", output, re.MULTILINE):
            return suite, failed[1]
        if tests.returncode:
            sys.exit(f"the tests did not run:\n{output}")
    return None


def main(patterns):
    faults = [f for f in FAULTS if not patterns or any(part in f.name for part in patterns)]
    copy_source(TREE)
    if not (link := TREE.with_name("shared")).is_symlink():
        link.symlink_to(ROOT.with_name("shared"))
    suites_of = {fault: CROSS_CHECK if fault in IN_ONE_ARITHMETIC else SUITES for fault in faults}
    if failure := first_failure({n: p for own in suites_of.values() for n, p in own.items()}):
        sys.exit(f"the tests fail without any fault: {failure[1]}")
    suites = []
    for fault in faults:
        source = (TREE / fault.path).read_text()
        (TREE / fault.path).write_text(source.replace(fault.right, fault.wrong))
        suite, test = first_failure(suites_of[fault]) or ("MISSED", "")
        (TREE / fault.path).write_text(source)
        suites.append(suite)
        print(f"{fault.name:52} {suite:17} {test}", flush=True)
    caught = len(faults) - suites.count("MISSED")
    without_golden = caught - suites.count("golden tracks")
    print(f"{caught} of {len(faults)} caught, {without_golden} without the golden tracks")
    return 0 if faults and caught == len(faults) and 3 * without_golden >= 2 * caught else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
