"""The engine's geometry in a folder of vectors: an image for each ROM, which the manifest lists."""

import json
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from fixedpoint import Formats
from fixedpoint.layout import Field
from hls_reference.hexfile import split_words
from hls_reference.roms import TABLES, EngineRoms, Rom
from lotf_cy.errors import InputError


def _path(name: str) -> str:
    return f"roms/{name}.hex"


def rom_files(roms: EngineRoms) -> dict[str, bytes]:
    return {_path(name): rom.image() for name, rom in roms.tables.items()}


def describe_roms(roms: EngineRoms) -> dict[str, Any]:
    fields = {name: [field._asdict() for field in rom.layout] for name, rom in roms.tables.items()}
    return {"geometry": roms.geometry, "digest": roms.digest, "fields": fields}


def read_roms(folder: Path, formats: Formats, described: Mapping[str, Any]) -> EngineRoms:
    paths = [folder / _path(name) for name in TABLES]
    for path in paths:
        if not path.is_file():
            raise InputError(f"it lists {path}, which is missing")
    roms = _parsed(formats, json.dumps(described), *(path.read_bytes() for path in paths))
    if roms is None or roms.digest != described["digest"]:
        raise InputError(f"the images in {folder / 'roms'} are damaged; make the vectors again")
    return roms


@lru_cache(maxsize=4)
def _parsed(formats: Formats, description: str, *images: bytes) -> EngineRoms | None:
    described, tables = json.loads(description), {}
    for name, image in zip(TABLES, images, strict=True):
        layout = tuple(Field(**field) for field in described["fields"][name])
        words = image.partition(b"\n")[2].decode("ascii", "ignore").split()
        rows, unknown, too_wide = split_words(layout, words)
        if not words or unknown.any() or too_wide.any():
            return None
        columns = {field.name: column for field, column in zip(layout, rows.T, strict=True)}
        tables[name] = Rom.of(formats, columns)
    return EngineRoms(str(described["geometry"]), formats, tables)
