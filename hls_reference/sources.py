"""The source files of a design, built in or in a folder, and the digest that names them."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path

from fixedpoint import Formats
from hls_reference.header import HEADER_NAME, ROMS_HEADER, formats_header, roms_header
from hls_reference.roms import EngineRoms, tops_with
from hls_reference.templating import filled
from hls_reference.tops import ENGINE_HEADER, bench_calls, top_sources

BENCH_SOURCE = "lotf_bench.cpp"


def written_sources(folder: str, tops: Iterable[str]) -> dict[str, str]:
    """The headers in this folder of the package, and the one bench with that folder's parts."""
    own = resources.files("hls_reference").joinpath(folder)
    texts = {f.name: f.read_text("utf-8") for f in own.iterdir() if f.name.endswith(".h")}
    _, *pieces = re.split(r"\n@(\w+)@\n", (own / "bench_parts.in").read_text("utf-8"))
    parts = dict(zip(pieces[::2], map(str.rstrip, pieces[1::2]), strict=True))
    bench = filled(f"design/{BENCH_SOURCE}", parts | {"CALLS": bench_calls(tops)})
    return texts | {BENCH_SOURCE: bench.decode()}


def design_sources(formats: Formats, roms: EngineRoms | None = None) -> dict[str, bytes]:
    """Every C++ file of the built-in design by name, the generated ones among them."""
    texts = written_sources("design", tops_with(roms))
    texts |= {**top_sources(formats, roms), HEADER_NAME: formats_header(formats)}
    if roms is None:
        del texts[ENGINE_HEADER]
    else:
        texts[ROMS_HEADER] = roms_header(roms)
    return {name: text.encode() for name, text in texts.items()}


def source_paths(folder: Path) -> list[Path]:
    """As the exported Makefile lists them: all files but an editor's hidden ones and backups."""
    walk = os.walk(folder, followlinks=True)
    paths = (Path(parent, name) for parent, _, names in walk for name in names)
    return [p for p in paths if p.is_file() and p.name[0] != "." and p.name[-1] != "~"]


def read_sources(folder: Path) -> dict[str, bytes]:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in source_paths(folder)}


def design_digest(sources: Mapping[str, bytes]) -> str:
    """The exported Makefile computes the same."""
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]
