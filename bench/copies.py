"""Altered or earlier copies of the source, under build/ so as to leave the checkout alone."""

import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("lotf_cy", "fixedpoint", "hls_reference", "tests", "bench", "docs")
FILES = ("setup.py", "pyproject.toml", "README.md", "LICENSE")


def copy_source(tree: Path) -> None:
    """Writes only what differs, so that the last run's build serves again."""

    def copy_if_changed(source: str | Path, target: str | Path) -> None:
        content = Path(source).read_bytes()
        if not Path(target).exists() or content != Path(target).read_bytes():
            Path(target).write_bytes(content)

    for folder in FOLDERS:
        for path in (tree / folder).rglob("*.p*"):
            if not (ROOT / path.relative_to(tree)).exists():
                path.unlink()
        shutil.copytree(
            ROOT / folder,
            tree / folder,
            ignore=shutil.ignore_patterns("*.so", "__pycache__", "results"),
            copy_function=copy_if_changed,
            dirs_exist_ok=True,
        )
    for name in FILES:
        copy_if_changed(ROOT / name, tree / name)


def compile_in(tree: Path) -> None:
    build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(build, cwd=tree, check=True, stdout=subprocess.DEVNULL)


def built(commit: str) -> Path:
    """That commit, compiled in a folder under build/."""
    name = subprocess.check_output(["git", "rev-parse", "--verify", commit], cwd=ROOT, text=True)
    folder = ROOT / "build" / "commits" / name.strip()
    if not folder.is_dir():
        archive = ["git", "archive", name.strip()]
        with (
            subprocess.Popen(archive, cwd=ROOT, stdout=subprocess.PIPE) as git,
            tarfile.open(fileobj=git.stdout, mode="r|") as files,
        ):
            files.extractall(folder, filter="data")
    compile_in(folder)
    return folder
