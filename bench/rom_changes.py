"""Flips every bit of z_engine's ROMs in turn, in the C++, and counts what its vectors show.

python -m bench.rom_changes [--geometry NAME|FILE] [--formats FILE.toml]
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from fixedpoint import top_ports
from fixedpoint.signatures import ENGINE
from hls_reference.header import HEADER_NAME, ROMS_HEADER
from hls_reference.hexfile import to_hex
from hls_reference.roms import EngineRoms, unused_fields
from hls_reference.runner import build
from hls_reference.sources import BENCH_SOURCE, design_sources
from lotf_cy import TrackFinder
from lotf_cy.firmware import ZEngine
from lotf_cy.firmware.corner_tracks import corner_tracks
from lotf_cy.firmware.track_sweep import track_sweep
from lotf_cy.text import text_table

HERE = Path(__file__)
ARITHMETIC = "lotf_arithmetic.h"


def changeable(roms: EngineRoms) -> dict[str, bytes]:
    sources = design_sources(roms.formats, roms)
    header = sources[ROMS_HEADER].decode()
    for table, rom in roms.tables.items():
        for field in rom.layout:
            name = f"{table}_{field.name}".upper()
            column = f'"{table} {field.name}", {field.width}, {int(field.signed)}, {name}_WORDS'
            header = re.sub(
                rf"(.*){name}_WORDS\[row\](.* {name} = )",
                rf"static Column {name}_COPY({column});\n\1{name}_COPY.read(row)\2",
                header,
            )
    tables = re.sub(
        r"static const ap_int<(\w+)::width> (\w+)_TABLE(\[(\d+)\] = .*?;)",
        r"static const int \2_WORDS\3\n"
        r'static Table<\4> \2_TABLE("table \2", \1::width, 1, \2_WORDS);',
        sources[HEADER_NAME].decode(),
        flags=re.S,
    )
    arithmetic = sources[ARITHMETIC].replace(
        b"const ap_int<table_t::width> (&table)[SIZE]", b"Table<SIZE>& table"
    )
    return sources | {
        HEADER_NAME: f"#pragma once\n{HERE.with_suffix('.h').read_text()}{tables}".encode(),
        ROMS_HEADER: header.encode(),
        ARITHMETIC: arithmetic,
        BENCH_SOURCE: HERE.with_suffix(".cpp").read_bytes(),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--formats", metavar="FILE.toml")
    parser.add_argument("--geometry", default="panda-stt1", metavar="NAME|FILE")
    args = parser.parse_args()
    engine = ZEngine(args.formats, finder=TrackFinder(args.geometry, "paper"))
    inputs = np.vstack([corner_tracks(engine.finder.graph), track_sweep(engine)])
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(to_hex("//", top_ports(engine.formats, ENGINE).inputs, inputs))
        printed = subprocess.check_output([build(changeable(engine.roms)), file.name], text=True)
    unused = unused_fields(engine.roms)
    counts, missed = {}, []
    for line in printed.splitlines():
        table, column, bits, *hidden = line.split()
        idle = np.flatnonzero(unused.get(table, {}).get(column, []))
        idle = np.array([0]) if column == "INVERSE" else idle  # nothing has a count of 0
        rows = [int(flip.partition(":")[0]) for flip in hidden]
        lost = [f for f, row in zip(hidden, rows, strict=True) if row not in idle]
        counts[table, column] = [int(bits), len(hidden) - len(lost), len(lost)]
        missed += [f"missed in {table} {column}, as row:bit: {' '.join(lost)}"] * bool(lost)
    headings = ["table", "column", "bits", "of no use", "missed"]
    report = text_table([headings, *([*key, *value] for key, value in counts.items())], left=2)
    print(f"{len(inputs):,} hits", report, *missed, sep="\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
