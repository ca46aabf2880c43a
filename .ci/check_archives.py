"""Fails if the sdist or the wheel lacks a file of the checkout: check_archives.py SDIST WHEEL."""

import subprocess
import sys
import tarfile
import zipfile

PACKAGES = ("lotf_cy/", "fixedpoint/", "hls_reference/")

sdist, wheel = sys.argv[1:]
tracked = set(subprocess.check_output(["git", "ls-files"], text=True).splitlines()) - {".gitignore"}
with tarfile.open(sdist) as archive:
    in_sdist = {name.partition("/")[2] for name in archive.getnames()}
with zipfile.ZipFile(wheel) as archive:
    # A compiled module stands for its source.
    in_wheel = {
        name.partition(".")[0] + ".pyx" if name.endswith(".so") else name
        for name in archive.namelist()
    }

packaged = {name for name in tracked if name.startswith(PACKAGES)}
built = {name for name in in_sdist if name.endswith((".so", ".pyc")) or name.startswith("build/")}
faults = [
    *(f"the sdist lacks {name}" for name in sorted(tracked - in_sdist)),
    *(f"the sdist should not hold {name}" for name in sorted(built)),
    *(f"the wheel lacks {name}" for name in sorted(packaged - in_wheel)),
]
sys.exit("\n".join(faults) or None)
