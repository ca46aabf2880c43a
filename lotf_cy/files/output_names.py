"""Names of outputs with a placeholder, which stand for a file for each input."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike, file_name
from lotf_cy.files.formats.opening import ENDINGS

PLACEHOLDER = re.compile(r"\{(stem|index)\}")

Outputs = Sequence[PathLike]


def names_for_each(outputs: Outputs, inputs: Sequence[PathLike]) -> list[Outputs]:
    """The `outputs` of each input, or [] if they have no placeholder and so take all inputs."""
    given = list(map(file_name, outputs))
    patterns = list(filter(PLACEHOLDER.search, given))
    if not patterns:
        return []
    if plain := [name for name in given if name not in patterns]:
        raise InputError(
            f"{plain[0]}: this name needs {{stem}} or {{index}} too, as {patterns[0]} gives each"
            " input its own file"
        )
    for pattern in patterns:
        _require_distinct(pattern, inputs)
    return [[_filled(name, index, path) for name in given] for index, path in enumerate(inputs)]


def _require_distinct(pattern: str, inputs: Sequence[PathLike]) -> None:
    owners: dict[str, PathLike] = {}
    for index, path in enumerate(inputs):
        if (name := _filled(pattern, index, path)) in owners:
            raise InputError(
                f"{name}: this would be the output of both {owners[name]} and {path};"
                " put {index} in the name"
            )
        owners[name] = path


def _filled(pattern: str, index: int, source: PathLike) -> str:
    values = {"stem": _stem(source), "index": str(index)}
    return PLACEHOLDER.sub(lambda match: values[match[1]], pattern)


def _stem(source: PathLike) -> str:
    path = Path(os.path.abspath(source))  # noqa: PTH100 (a link keeps its own name)
    if path.is_dir() and path.suffix.lower() not in ENDINGS:
        return path.name
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
