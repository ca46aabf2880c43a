"""A folder of vectors: inputs/ and expected/ with a hex file per top, roms/ and a manifest."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fixedpoint import FixedPointError, Formats
from fixedpoint.coverage import Coverage
from fixedpoint.layout import Layout, tdata_width, word_width
from fixedpoint.signals import Words
from hls_reference.dumps import Dump, read_dump
from hls_reference.hexfile import VECTORS_VERSION, checksum_of, digest_of, header_line, to_hex
from hls_reference.roms import EngineRoms
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.finder.track_finder import PRESETS
from lotf_cy.firmware.common import (
    FormatsLike,
    Marker,
    as_formats,
    chosen_tops,
    input_errors,
    write_folder,
)
from lotf_cy.firmware.designs import ChipDesign, PaperChip
from lotf_cy.firmware.trigger_design import TriggerChip

KIND = "lotf-vectors"
MANIFEST = Marker("manifest.json", f'"{KIND}"')
VERILOG_HEADER = "vectors.vh"
RESPONSE = "response"

Labels = list[tuple[int | None, int | None]]


def design_of_preset(preset: str) -> type[ChipDesign]:
    if preset not in PRESETS:
        raise InputError(f"the preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    return TriggerChip if preset == TriggerChip.preset else PaperChip


class Calls(NamedTuple):
    """The vectors of one top. A corner case has no event, and a dropped candidate no track.

    The ids are those of the output words, of which an engine may have another number.
    """

    event_id: list[int | None]
    track_id: list[int | None]
    inputs: Words
    outputs: Words


def _describe(layout: Layout) -> dict[str, Any]:
    widths = {"width": word_width(layout), "tdata_width": tdata_width(layout)}
    return {**widths, "fields": [port._asdict() for port in layout]}


def _manifest(
    design: ChipDesign,
    calls: Mapping[str, Calls],
    source: Mapping[str, Any],
    coverage: Coverage | None,
) -> str:
    tops = {
        kernel: {
            "vectors": len(rows.outputs),
            **({} if design.answers_each_word(kernel) else {"input_words": len(rows.inputs)}),
            "inputs_digest": digest_of(rows.inputs),
            "input": _describe(design.ports(kernel).inputs),
            "output": _describe(design.ports(kernel).outputs),
            "event_id": rows.event_id,
            "track_id": rows.track_id,
        }
        for kernel, rows in calls.items()
    }
    content: dict[str, Any] = {
        "format": KIND,
        "format_version": VECTORS_VERSION,
        "source": source,
        "preset": design.preset,
        "fingerprint": design.formats.fingerprint,
        "formats": design.formats.to_dict(),
        "status_bits": {bit.name: bit.value for bit in design.status_bits},
        "coverage": coverage and coverage._asdict(),
        "kernels": {kernel: tops[kernel] for kernel in design.kernels},
        **design.describe(),
    }
    content |= {engine: tops[engine] | content.get(engine, {}) for engine in design.engines}
    # A line for each field and each list of ids. Strings hold no raw line break, so are spared.
    innermost = r"[\[{]\n[^\[\]{}]*\n *[\]}]"
    text = json.dumps(content, indent=1)
    return re.sub(innermost, lambda found: re.sub(r"\n *", " ", found[0]), text) + "\n"


def _verilog_header(design: ChipDesign, calls: Mapping[str, Calls]) -> str:
    lines = [f"// Counts, widths and bit positions of specification {design.formats.fingerprint}."]
    lines += [f"localparam REGISTER_{n.upper()} = {word};" for n, word in design.registers.items()]
    for kernel, rows in calls.items():
        lines += ["", f"localparam {kernel.upper()}_VECTORS = {len(rows.outputs)};"]
        if not design.answers_each_word(kernel):
            lines.append(f"localparam {kernel.upper()}_INPUT_WORDS = {len(rows.inputs)};")
        for side, layout in zip(("IN", "OUT"), design.ports(kernel), strict=True):
            word = f"{kernel.upper()}_{side}"
            lines.append(f"localparam {word}_WIDTH = {word_width(layout)};")
            lines.append(f"localparam {word}_TDATA_WIDTH = {tdata_width(layout)};")
            for port in layout:
                name = f"{word}_{port.name.upper()}"
                lines.append(f"localparam {name}_LSB = {port.offset}, {name}_BITS = {port.width};")
    return "\n".join([*lines, ""])


def _header(design: ChipDesign, top: str, inputs: Words) -> str:
    return header_line(design.formats, top, inputs, design.roms_digest(top))


def vector_files(
    design: ChipDesign,
    calls: Mapping[str, Calls],
    source: Mapping[str, Any],
    coverage: Coverage | None,
) -> dict[str, bytes]:
    """The contents of a folder of vectors, by relative path."""
    files = {
        MANIFEST.name: _manifest(design, calls, source, coverage).encode(),
        VERILOG_HEADER: _verilog_header(design, calls).encode(),
        **design.rom_files(),
    }
    for kernel, rows in calls.items():
        header, layout = _header(design, kernel, rows.inputs), design.ports(kernel)
        files[f"inputs/{kernel}.hex"] = to_hex(header, layout.inputs, rows.inputs)
        header = header.replace(f" words={len(rows.inputs)}", f" words={len(rows.outputs)}")
        header += f" adler32={checksum_of(layout.outputs, rows.outputs)}"
        files[f"expected/{kernel}.hex"] = to_hex(header, layout.outputs, rows.outputs)
    return files


def _labels(entry: Mapping[str, Any]) -> Labels:
    return list(zip(entry["event_id"], entry["track_id"], strict=True))


def _values(formats: Formats) -> dict[str, object]:
    own = {name: value for name, value in vars(formats).items() if name != "trigger"}
    return own | {f"trigger.{name}": signal for name, signal in formats.trigger.signals().items()}


class EngineVectors(NamedTuple):
    labels: Labels
    digest: str
    roms: EngineRoms
    input_words: int | None = None  # if it does not answer each with one


@dataclass(frozen=True, repr=False)
class VectorSet:
    """A folder of vectors. `labels` has, per kernel, each vector's event id and track id.

    `coverage` says which faults they are known to catch. It and `engine` are None where the
    manifest has none. The methods take any of `tops`.
    """

    folder: Path
    formats: Formats
    source: dict[str, Any]
    labels: dict[str, Labels]
    digests: dict[str, str]
    coverage: Coverage | None = None
    engine: EngineVectors | None = None
    described: ChipDesign | None = field(default=None, compare=False)  # by the manifest

    @classmethod
    def open(
        cls, folder: PathLike, formats: FormatsLike = None, *, preset: str | None = None
    ) -> "VectorSet":
        """Reads the manifest. Vectors for other `formats` or another `preset` are refused."""
        path = Path(folder, MANIFEST.name)
        if not path.is_file():
            raise InputError(f"{path}: the vectors are missing; `lotf firmware vectors` makes them")
        try:
            found = cls._from_manifest(Path(folder), json.loads(path.read_bytes()))
        except (InputError, FixedPointError) as error:
            raise InputError(f"{path}: {error}") from None
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: damaged, or not a manifest of vectors ({error!r})") from None
        if preset is not None and not isinstance(found.design, design_of_preset(preset)):
            raise InputError(
                f"{folder}: the vectors are for the kernels of the preset "
                f"{found.design.preset!r}, not for those of {preset!r}"
            )
        wanted = as_formats(formats, found.formats)
        if wanted != found.formats:
            theirs = _values(wanted)
            changes = "; ".join(
                f"{name} is {value} there, not {theirs[name]}"
                for name, value in _values(found.formats).items()
                if value != theirs[name]
            )
            raise InputError(
                f"{folder}: the vectors were made for another specification: {changes}"
            )
        return found

    @classmethod
    def _from_manifest(cls, folder: Path, manifest: Any) -> "VectorSet":
        if (manifest["format"], manifest["format_version"]) != (KIND, VECTORS_VERSION):
            raise InputError(
                f"this is {manifest['format']} version {manifest['format_version']}, "
                f"and this release reads {KIND} version {VECTORS_VERSION}"
            )
        formats, engine = Formats.from_dict(manifest["formats"]), None
        kind = design_of_preset(manifest.get("preset", PaperChip.preset))
        kernels = {kernel: manifest["kernels"][kernel] for kernel in kind.kernels}
        design = kind.read(folder, formats, manifest)
        if design.roms:
            entry = manifest[design.engine]
            digest, count = entry["inputs_digest"], entry.get("input_words")
            engine = EngineVectors(_labels(entry), digest, design.roms, count)
        return cls(
            folder,
            formats,
            manifest["source"],
            {kernel: _labels(entry) for kernel, entry in kernels.items()},
            {kernel: entry["inputs_digest"] for kernel, entry in kernels.items()},
            Coverage(**manifest["coverage"]) if manifest.get("coverage") else None,
            engine,
            design,
        )

    @property
    def design(self) -> ChipDesign:
        """What the vectors are for."""
        return self.described or PaperChip(self.formats, self.roms)

    @property
    def roms(self) -> EngineRoms | None:
        """The geometry that the engine's vectors are for."""
        return self.engine.roms if self.engine else None

    @property
    def tops(self) -> tuple[str, ...]:
        return self.design.tops

    def chosen(self, names: Iterable[str] | None) -> tuple[str, ...]:
        """These of the `tops`, or all."""
        return chosen_tops(names, self.tops, f"{self.folder} has vectors")

    def _engine_of(self, top: str) -> EngineVectors | None:
        return self.engine if top in self.design.engines else None

    def labels_of(self, top: str) -> Labels:
        """The event and the track of each expected word."""
        return engine.labels if (engine := self._engine_of(top)) else self.labels[top]

    def header(self, top: str, inputs: Words) -> str:
        """Internal: the start of a response's first line."""
        return _header(self.design, top, inputs)

    def write_response(self, folder: Path, files: Mapping[str, bytes]) -> None:
        """Internal: never over the vectors themselves."""
        own = [self.folder / part / name for part in ("inputs", "expected") for name in files]
        write_folder(folder, files, None, own)

    def _digest(self, top: str) -> str:
        return engine.digest if (engine := self._engine_of(top)) else self.digests[top]

    def inputs(self, kernel: str) -> Words:
        """The raw inputs, a column per field."""
        rows = self._read("inputs", kernel, self.design.ports(kernel).inputs).rows
        if digest_of(rows) != self._digest(kernel):
            raise InputError(
                f"{self.folder}/inputs/{kernel}.hex: a word differs from what was recorded, "
                "so the expected words no longer apply"
            )
        return rows

    def expected(self, kernel: str) -> Words:
        """The raw outputs, a column per field."""
        layout = self.design.ports(kernel).outputs
        dump = self._read("expected", kernel, layout)
        if dump.header.get("adler32") != checksum_of(layout, dump.rows):
            if kernel in self.design.engines:
                raise InputError(
                    f"{self.folder}/expected/{kernel}.hex: the vectors are damaged: a word is "
                    "not what was recorded; make them again"
                )
            # The checksum may be absent, and does not say where the damage is.
            right = self.design.model().run(kernel, self.inputs(kernel))
            if (changed := (right != dump.rows).any(axis=1)).any():
                raise InputError(
                    f"{self.folder}/expected/{kernel}.hex: the vectors are damaged: vector "
                    f"{changed.argmax()} is not what was recorded; make them again"
                )
        return dump.rows

    def require_origin(self, path: Path, kernel: str, header: Mapping[str, str]) -> None:
        """Refuses a file whose first line says that it belongs to something else."""
        for key, ours, fault in (
            ("version", str(VECTORS_VERSION), "has another format version"),
            ("kernel", kernel, "belongs to another kernel"),
            ("formats", self.formats.fingerprint, "was made for another specification"),
            ("inputs", self._digest(kernel), "is stale: it was made from other vectors"),
            ("roms", self.design.roms_digest(kernel), "was made for another geometry or setup"),
        ):
            if header.get(key, ours) != ours:
                raise InputError(
                    f"{path} {fault} ({header[key]}; {self.folder / MANIFEST.name} has {ours})"
                )

    def _read(self, part: str, kernel: str, layout: Layout) -> Dump:
        path = self.folder / part / f"{self.chosen(kernel)[0]}.hex"
        if not path.is_file():
            raise InputError(f"{path}: these vectors are missing")
        with input_errors():
            dump = read_dump(path, layout, "hex")
        self.require_origin(path, kernel, dump.header)
        count, listed = len(dump.rows), len(self.labels_of(kernel))
        if part == "inputs" and (engine := self._engine_of(kernel)):
            listed = engine.input_words or listed
        if count != listed or not count:
            fault = "empty" if not count else "truncated" if count < listed else "too long"
            raise InputError(f"{path} is {fault}: {count} words, and the manifest lists {listed}")
        if (bad := dump.unknown.any(axis=1) | dump.too_wide).any():
            raise InputError(
                f"{path}: vector {bad.argmax()} is not a hex word of {word_width(layout)} bits"
            )
        return dump

    def __repr__(self) -> str:
        count = sum(len(self.labels_of(top)) for top in self.tops)
        return f"<VectorSet: {count:,} vectors for {self.formats.fingerprint} in {self.folder}>"
