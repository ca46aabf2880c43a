"""Checksums for what the formats leave bare: ROOT's baskets and headers, and Parquet's footer.

Other tools carry metadata along into the files that they write. So a checksum names the file and
the place that it is for, and counts nowhere else.
"""

import json
import os
import re
from collections.abc import Iterable
from typing import IO, Any

import deflate

ROOT_KEY, PARQUET_KEY = "lotf_checksums", "lotf_checksum"
BLANK_SEAL = "footer:" + "0" * 32 + ":" + "0" * 8
SEAL = re.compile(rb"footer:([0-9a-f]{32}):([0-9a-f]{8})")  # its place and the file's size; CRC-32
PARQUET_END = 8  # bytes: the footer's length, and PAR1


def cycles(directory: Any, name: str) -> list[str]:
    """A ROOT file's keys of this name, oldest first."""
    keys = [key for key in directory.keys(recursive=False) if key.partition(";")[0] == name]
    return sorted(keys, key=lambda key: int(key.partition(";")[2]))


class RootChecksums:
    """The CRC-32 of stretches of one file, by their start and size."""

    def __init__(self, file: IO[bytes], uuid: str, text: str | None) -> None:
        self._file, stored = file, json.loads(text or "{}")
        own = stored["crc32"] if stored.get("file") == uuid else []
        self.unchecked = {(start, size): crc for start, size, crc in own}

    @staticmethod
    def encode(file: IO[bytes], uuid: str, stretches: Iterable[tuple[int, int]]) -> str:
        sums = [[start, size, _crc(file, start, size)] for start, size in stretches]
        return json.dumps({"file": uuid, "crc32": sums})

    def check(self, start: int, size: int, name: str) -> None:
        if (crc := self.unchecked.get((start, size))) is not None:
            if crc != _crc(self._file, start, size):
                raise ValueError(f"the checksum of {name} does not match")
            del self.unchecked[start, size]


def seal_footer(file: IO[bytes]) -> None:
    """Fills in the BLANK_SEAL of a finished Parquet file."""
    start, footer = _footer(file)
    at = footer.rindex(BLANK_SEAL.encode())
    place, crc = _seal(start, footer, at)
    file.seek(start + at)
    file.write(b"footer:%s:%s" % (place, crc))


def check_footer(file: IO[bytes]) -> None:
    start, footer = _footer(file)
    for found in SEAL.finditer(footer):
        place, crc = _seal(start, footer, found.start())
        if found[1] == place and found[2] != crc:
            raise ValueError("the checksum of its footer does not match")


def _seal(start: int, footer: bytes, at: int) -> tuple[bytes, bytes]:
    crc = deflate.crc32(footer[:at] + footer[at + len(BLANK_SEAL) :])
    return b"%016x%016x" % (start + at, start + len(footer)), b"%08x" % crc


def _footer(file: IO[bytes]) -> tuple[int, bytes]:
    """With its start. It is empty where the file does not end as Parquet does."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - PARQUET_END, 0))
    end = file.read()
    start = size - PARQUET_END - int.from_bytes(end[:4], "little")
    if start < 0 or not end.endswith(b"PAR1"):
        return size, b""
    file.seek(start)
    return start, file.read()


def _crc(file: IO[bytes], start: int, size: int) -> int:
    file.seek(start)
    return int(deflate.crc32(file.read(size)))
