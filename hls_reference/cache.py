"""Keeps what is slow to build, by a digest of all that it was built from."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path


def cache_folder() -> Path:
    if folder := os.environ.get("LOTF_CACHE"):
        return Path(folder).resolve()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lotf").resolve()


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def cached(kind: str, key: object, make: Callable[[Path], Path]) -> Path:
    """The file for the `repr` of `key`. If there is none, `make` builds it in an empty folder."""
    path = cache_folder() / f"{kind}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
    if not path.is_file():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            make(Path(folder)).replace(path)
    return path
