"""A design's tables in a folder of vectors: an image for each ROM, which the manifest lists."""

import json
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from fixedpoint import Formats
from fixedpoint.layout import Field, Layout
from fixedpoint.signals import Words
from hls_reference.hexfile import split_words
from hls_reference.roms import TABLES, EngineRoms, Rom
from lotf_cy.errors import InputError


def image_path(name: str) -> str:
    return f"roms/{name}.hex"


def rom_files(roms: EngineRoms) -> dict[str, bytes]:
    return {image_path(name): rom.image() for name, rom in roms.tables.items()}


def describe_roms(roms: EngineRoms) -> dict[str, Any]:
    fields = {name: [field._asdict() for field in rom.layout] for name, rom in roms.tables.items()}
    return {"geometry": roms.geometry, "digest": roms.digest, "fields": fields}


def read_images(folder: Path, names: Iterable[str]) -> list[bytes]:
    paths = [folder / image_path(name) for name in names]
    for path in paths:
        if not path.is_file():
            raise InputError(f"it lists {path}, which is missing")
    return [path.read_bytes() for path in paths]


def image_rows(layout: Layout, image: bytes) -> Words | None:
    """None if it is damaged."""
    words = image.partition(b"\n")[2].decode("ascii", "ignore").split()
    rows, unknown, too_wide = split_words(layout, words)
    return None if not words or unknown.any() or too_wide.any() else rows


def read_roms(folder: Path, formats: Formats, described: Mapping[str, Any]) -> EngineRoms:
    roms = _parsed(formats, json.dumps(described), *read_images(folder, TABLES))
    if roms is None or roms.digest != described["digest"]:
        raise InputError(f"the images in {folder / 'roms'} are damaged; make the vectors again")
    return roms


@lru_cache(maxsize=4)
def _parsed(formats: Formats, description: str, *images: bytes) -> EngineRoms | None:
    described, tables = json.loads(description), {}
    for name, image in zip(TABLES, images, strict=True):
        layout = tuple(Field(**field) for field in described["fields"][name])
        if (rows := image_rows(layout, image)) is None:
            return None
        columns = {field.name: column for field, column in zip(layout, rows.T, strict=True)}
        tables[name] = Rom.of(formats, columns)
    return EngineRoms(str(described["geometry"]), formats, tables)
