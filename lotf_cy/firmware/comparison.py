"""Compares a response, from C simulation, an RTL simulator or a board, with the expected words."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import IntFlag
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fixedpoint import Status
from fixedpoint.coverage import Coverage
from fixedpoint.layout import Field
from fixedpoint.trigger.engine import FrameFlags
from hls_reference.dumps import ENDINGS, RADIXES, read_dump
from hls_reference.rtl.engines import RTL_TOPS
from hls_reference.rtl.simulation import FAULTS
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.firmware.alignment import Gap, align, as_symbols, gaps, protocol_faults
from lotf_cy.firmware.common import FormatsLike, input_errors
from lotf_cy.firmware.designs import ChipDesign, PaperChip
from lotf_cy.firmware.planting import worth_of_a_pass
from lotf_cy.firmware.provenance import RTL_MODEL, DesignUnderTest
from lotf_cy.firmware.vector_set import RESPONSE, VectorSet
from lotf_cy.text import text_table


class Mismatch(NamedTuple):
    """One field of one word. `got` is None where the response has an x or z digit."""

    kernel: str
    vector: int
    event_id: int | None  # None for a corner case
    track_id: int | None
    field: Field
    expected: int
    got: int | None

    def cells(self, *hit: int | None, bits: type[IntFlag] = Status) -> list[object]:
        event = "corner" if self.event_id is None else self.event_id
        place = [self.kernel, self.field.name, self.vector, event, self.track_id, *hit]
        expected = self._physical(self.expected, bits)
        if self.got is None:
            return [*place, self.expected, "x/z", expected, "unknown", None]
        values = [expected, self._physical(self.got, bits)]
        return [*place, self.expected, self.got, *values, f"{self.got - self.expected:+d}"]

    def _physical(self, raw: int, bits: type[IntFlag]) -> str:
        if self.field.signal in ("status", "flags"):
            bits = FrameFlags if self.field.signal == "flags" else bits
            return "|".join(str(bit.name) for bit in bits if raw & bit) or f"{raw:#04x}"
        return f"{raw * 2.0**-self.field.fraction:.11g}"


@dataclass
class KernelComparison:
    """`differing` counts words per field. Each missing or extra word counts for all fields."""

    vectors: int
    differing: dict[str, int]
    missing: int = 0
    extra: int = 0
    problems: list[str] = field(default_factory=list)
    first: list[Mismatch] = field(default_factory=list)
    first_inputs: str = ""  # of the first mismatch
    design: str | None = None  # the digest of the sources, if the response names it
    hits: dict[int, int | None] = field(default_factory=dict)  # of the engine's `first`, by vector


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `check`, by kernel. It is true if all matches; `print` it for the report."""

    kernels: dict[str, KernelComparison]
    coverage: Coverage | None = None  # of the vectors
    notes: tuple[str, ...] = ()
    kind: type[ChipDesign] = PaperChip  # of the design

    @property
    def passed(self) -> bool:
        return not any(result.problems for result in self.kernels.values())

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<Comparison: {self._verdict()}>"

    def __str__(self) -> str:
        counts: list[list[object]] = [["kernel", "field", "words", "differing", "missing", "extra"]]
        for kernel, result in self.kernels.items():
            for name, differing in result.differing.items():
                counts.append(
                    [kernel, name, result.vectors, differing, result.missing, result.extra]
                )
        parts = [text_table(counts, left=2)]
        if any(result.first for result in self.kernels.values()):
            first = [
                m.cells(r.hits.get(m.vector), bits=self.kind.status_bits)
                for r in self.kernels.values()
                for m in r.first
            ]
            place = ["kernel", "field", "vector", "event", "track", "hit"]
            values = ["expected raw", "got raw", "expected", "got", "LSBs"]
            parts.append("First mismatches:\n" + text_table([place + values, *first], left=2))
        if inputs := [r.first_inputs for r in self.kernels.values() if r.first_inputs]:
            parts.append("\n".join(inputs))
        problems = [
            f"{k}: {text}" for k, result in self.kernels.items() for text in result.problems
        ]
        if designs := sorted({r.design for r in self.kernels.values() if r.design}):
            parts.append(f"The response is from design {', '.join(designs)}.")
        if self.passed and self.kernels.keys() >= set(self.kind.kernels):
            parts.append(str(self.coverage or "These vectors have no score; new ones catch more."))
        return "\n\n".join([*parts, "\n".join([*self.notes, *problems, self._verdict()])])

    def _verdict(self) -> str:
        if self.passed:
            return f"PASS: no mismatch in {sum(r.vectors for r in self.kernels.values()):,} vectors"
        failed = sum(bool(result.problems) for result in self.kernels.values())
        return f"FAIL in {failed} of {len(self.kernels)} tops"


def _describe_inputs(given: VectorSet, kernel: str, vector: int) -> str:
    columns: dict[str, list[int]] = {}
    for port, word in zip(
        given.design.ports(kernel).inputs, given.inputs(kernel)[vector], strict=True
    ):
        columns.setdefault(given.design.column_of(port), []).append(word)
    fields = " ".join(
        f"{name}={','.join(map(str, np.trim_zeros(words, 'b')))}"
        for name, words in columns.items()
        if any(words)
    )
    return f"Raw inputs of {kernel} vector {vector} (others are 0): {fields}"


def _without_verilog(given: VectorSet, answers: Path) -> list[str]:
    """The kernels that are no tops in Verilog, if only the engine answered, and not in C++."""
    kernels = [top for top in given.tops if top not in RTL_TOPS]
    answered = [top for top in given.tops if kernels and _dump_in(answers, top).is_file()]
    if not answered or set(answered) & set(kernels):
        return []
    with _dump_in(answers, answered[0]).open("rb") as dump:
        header = dump.readline(1000)
    return kernels if b" design=" not in header or f" model={RTL_MODEL}".encode() in header else []


def _locate(given: VectorSet, engine: str, result: KernelComparison, lacking: list[Gap]) -> None:
    """A wrong design may give a track other hits, so a gap is told by its event and track too."""
    vectors = [mismatch.vector for mismatch in result.first]
    lost = [gap.vector for gap in lacking[:1] if gap.vector < result.vectors]
    if not vectors + lost:
        return
    place_of = partial(given.design.place_of, given.inputs(engine), given.expected(engine))
    result.hits = {vector: place_of(vector).hit for vector in vectors}
    lines = [place_of(min(vectors + lost)).inputs]
    for vector in lost:
        event, track = given.labels_of(engine)[vector]
        place = "a corner case" if event is None else f"event {event}"
        place += "" if track is None else f", track {track}"
        lines.append(f"The first gap in {engine} is at vector {vector}: {place}")
    result.first_inputs = "\n".join(lines)


def _dump_in(folder: Path, kernel: str) -> Path:
    """KERNEL.hex, or else the kernel's one file of another ending."""
    paths = [folder / f"{kernel}{ending}" for ending in ENDINGS]
    found = [path for path in paths if path.is_file()] or paths[:1]
    if len(found) > 1 and found[0] != paths[0]:
        raise InputError(f"both {found[0]} and {found[1].name} could be the response: keep one")
    return found[0]


def _compare(
    given: VectorSet,
    design_of: Callable[[bool], DesignUnderTest],
    kernel: str,
    path: Path,
    radix: str | None,
    show: int,
) -> KernelComparison:
    layout, expected = given.design.ports(kernel).outputs, given.expected(kernel)
    names = [given.design.column_of(port) for port in layout]
    result = KernelComparison(len(expected), dict.fromkeys(names, 0))
    if not path.is_file():
        result.missing = result.vectors
        result.problems.append(f"the response is missing: there is no file {path}")
        return result
    with input_errors():
        dump = read_dump(path, layout, radix)
    given.require_origin(path, kernel, dump.header)
    result.design = dump.header.get("design")
    if reason := design_of(dump.header.get("model") == RTL_MODEL).why_stale(path, dump.header):
        result.problems.append(f"the response is stale: {reason}")
    if fault := dump.header.get("fault"):
        result.problems.append(f"the bench saw a fault: {FAULTS.get(fault, fault)}")
    got, unknown = dump.rows, dump.unknown
    if dump.too_wide.any():
        names.append(f"(bits above {layout[-1].name})")
        layout = (*layout, Field(names[-1], "flag", 0, 1, 0, False))
        got = np.column_stack([got, dump.too_wide])
        expected, unknown = np.pad(expected, ((0, 0), (0, 1))), np.pad(unknown, ((0, 0), (0, 1)))

    symbols = as_symbols(expected, got, unknown)
    ours, theirs = pairs = align(*symbols)
    result.missing, result.extra = len(expected) - len(ours), len(got) - len(theirs)
    if not len(got):
        result.problems.append(f"the response is empty: {path} has no words")
    else:
        result.problems += protocol_faults(pairs, len(expected), symbols[1])
    if dump.cut_short and not result.missing:
        result.extra += 1
        result.problems.append("the response has extra words: it ends inside one")
    differs = (expected[ours] != got[theirs]) | unknown[theirs]
    for name in dict.fromkeys(names):
        result.differing[name] = int(differs[:, np.array(names) == name].any(axis=1).sum())
    if dump.ambiguous and differs.any():
        raise InputError(
            f"{path}: its words could be hex, decimal or binary; say which with --radix "
            f"{', '.join(RADIXES[:-1])} or {RADIXES[-1]}"
        )
    if words := int(differs.any(axis=1).sum()):
        problem = f"{words} of {result.vectors} words differ"
        if undefined := int(unknown[theirs].any(axis=1).sum()):
            problem += f", {undefined} of them with x or z digits"
        elif 2 * words > result.vectors and not dump.header:
            problem += "; was the design built for another specification?"
        result.problems.append(problem)
    for row, column in np.argwhere(differs)[:show]:
        vector, place = int(ours[row]), (theirs[row], column)
        values = int(expected[vector, column]), None if unknown[place] else int(got[place])
        labels = given.labels_of(kernel)[vector]
        result.first.append(Mismatch(kernel, vector, *labels, layout[column], *values))
    if kernel in given.design.engines:
        _locate(given, kernel, result, gaps(pairs, len(expected), len(got)) if len(got) else [])
    elif result.first:
        result.first_inputs = _describe_inputs(given, kernel, result.first[0].vector)
    return result


def check(
    folder: PathLike,
    formats: FormatsLike = None,
    *,
    response: PathLike | None = None,
    kernels: Iterable[str] | None = None,
    show: int = 5,
    radix: str | None = None,
    design: PathLike | None = None,
    preset: str | None = None,
) -> Comparison:
    """Compares `response`, by default the one that `csim` or `sim` wrote, with vectors.

    It keeps the first `show` mismatches of each of the `kernels`. Vectors for other `formats` or
    another `preset`, and a response that says it was made from other vectors, raise InputError.
    `radix` is "hex", "dec" or "bin", for dumps that leave it open. A response fails unless it is
    from the present sources: those in `design`, or else those that its command would take.
    Only a dump that names no design, or a design without this engine, may leave the engine out.
    """
    given = VectorSet.open(folder, formats, preset=preset)
    answers = given.folder / RESPONSE if response is None else Path(response)
    chosen = given.chosen(kernels)
    if radix not in (None, *RADIXES):
        raise InputError(f"radix must be one of {', '.join(RADIXES)}, not {radix!r}")
    if answers.is_file() and len(chosen) > 1:
        raise InputError(
            f"{answers}: the response must be a folder with a KERNEL.hex per kernel, "
            "unless --kernel says whose this file is"
        )
    if (answers / RESPONSE).is_dir() and not any(answers.glob("*.hex")):
        answers /= RESPONSE

    @cache
    def design_of(rtl: bool) -> DesignUnderTest:
        return DesignUnderTest.find(given, design, answers, given.folder, rtl=rtl)

    built = design_of(False).tops_for(given)
    results: dict[str, KernelComparison] = {}
    unowed = () if kernels is not None else _without_verilog(given, answers)
    notes = []
    for kernel in chosen:
        given.inputs(kernel)  # an edited input would be blamed on the design
        path = answers if answers.is_file() else _dump_in(answers, kernel)
        is_named = any(result.design for result in results.values())
        is_owed = kernels is not None or (kernel in built and is_named)
        if kernel in unowed:
            notes.append(f"{kernel} was not checked: in Verilog it is only a part of the engine")
        elif kernel in given.design.engines and not path.is_file() and not is_owed:
            notes.append(f"{kernel} was not checked: there is no file {path}")
        else:
            results[kernel] = _compare(given, design_of, kernel, path, radix, max(show, 0))
    if not any(result.problems for result in results.values()):
        notes += [worth_of_a_pass(given, top) for top in given.design.engines if top in results]
    if given.source.get("sweep") is False and results.keys() & given.design.engines:
        notes.append("These vectors were made without the sweep, so a wrong ROM word may pass.")
    return Comparison(results, given.coverage, tuple(notes), type(given.design))
