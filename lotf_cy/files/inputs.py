"""Lists of input files, and patterns that stand for them."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike, file_name
from lotf_cy.files.common.parts import FilePart
from lotf_cy.files.formats.opening import parts_of

Paths: TypeAlias = PathLike | Iterable[PathLike]


def input_paths(inputs: Paths) -> list[PathLike]:
    """A name that is no file and has a `*`, `?` or `[` gives way to its matches, in order.

    A file that was joined from several inputs gives way to its parts.
    """
    if isinstance(inputs, str | bytes) or not isinstance(inputs, Iterable):
        inputs = [inputs]
    paths: list[PathLike] = []
    for path in inputs:
        name = file_name(path)
        if not re.search(r"[*?[]", name) or Path(path).exists() or "://" in name:
            paths.append(path)
        elif matches := sorted(glob.glob(name, recursive=True)):  # noqa: PTH207 (a whole pattern)
            paths += matches
        else:
            raise InputError(f"{path}: no file matches this pattern")
    if not paths:
        raise InputError("there are no input files")
    return [part for path in paths for part in parts_of(path)]


def beside(inputs: list[PathLike], others: Paths | None, option: str) -> list[PathLike | None]:
    """One of the `others` for each input, or None for each."""
    if others is None:
        return [None] * len(inputs)
    if len(paths := input_paths(others)) != len(inputs):
        is_joined = any(isinstance(path, FilePart) for path in (*inputs, *paths))
        note = "; each part of a joined file counts as one" if is_joined else ""
        raise InputError(
            f"{option} needs one file for each of the {len(inputs)} of hits, in their order,"
            f" not {len(paths)}{note}"
        )
    return [*paths]
