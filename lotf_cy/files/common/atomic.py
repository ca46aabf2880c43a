"""Output that appears whole or not at all, and never in place of an input."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from lotf_cy.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def atomic_output(path: PathLike) -> Iterator[Path]:
    """Yield a hidden temporary path with the same ending, and rename it to `path` on success."""
    target = _writable_target(path)
    ending = "".join(Path(path).suffixes[-2:])[-32:]
    temporary = target.with_name(f".lotf-partial-{os.urandom(6).hex()}{ending}")
    with failing_as(path):
        temporary.touch(exist_ok=False)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())  # some file systems report a full disk only here
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, temporary, str(temporary)):
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def failing_as(path: PathLike) -> Iterator[None]:
    """Gives a failure of the system the name that the user knows."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, cause, os.fspath(path)) from error


def file_name(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file is named by a string or a path, not {type(path).__name__}")
    return os.fsdecode(path)


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse outputs that cannot be written, or are an input or each other under any name."""
    taken = {_identity(path): f"the input {path}" for path in inputs if path is not None}
    for path in outputs:
        if path is None:
            continue
        _writable_target(path)
        if (identity := _identity(path)) in taken:
            raise InputError(f"{path}: this output is also {taken[identity]}; choose another name")
        taken[identity] = f"the output {path}"


def _writable_target(path: PathLike) -> Path:
    target = Path(os.path.realpath(file_name(path)))  # write through a link, not over it
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {Path(path).parent} does not exist")
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "a device or pipe"
        raise InputError(f"{path}: the output must be a file, but this is {kind}")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"{path}: the file is write-protected")
    return target


def _identity(path: PathLike) -> object:
    try:
        status = Path(path).stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
