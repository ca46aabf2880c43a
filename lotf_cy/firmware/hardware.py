"""Takes vectors to the RTL: a folder of Verilog, and its simulation."""

import json
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

from fixedpoint.signals import require_int
from fixedpoint.signatures import ENGINE
from hls_reference import RtlSimulation
from hls_reference.rtl.engines import roms_of
from hls_reference.rtl.simulation import FAULTS, require_seed
from hls_reference.rtl.verilog import NOTICE, folder_files, made_for, recipe, rom_images
from hls_reference.sources import design_digest
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.firmware import common
from lotf_cy.firmware.provenance import RTL_FOLDER, RTL_MODEL, DesignUnderTest, hardware_digest
from lotf_cy.firmware.target import Target, tops_in_rtl
from lotf_cy.firmware.vector_set import RESPONSE, VectorSet
from lotf_cy.geometry import GeometryLike
from lotf_cy.settings import ANY_GEOMETRY


def rtl(
    folder: PathLike,
    formats: common.FormatsLike = None,
    *,
    vectors: PathLike | None = None,
    geometry: GeometryLike = ANY_GEOMETRY,
    preset: str | None = None,
) -> Path:
    """Writes NAME.v for each kernel and the engine, the images of its ROMs, and a bench.

    `vectors` is a folder whose specification and geometry it takes. The `preset` "trigger"
    has trigger_engine alone, and the others have the kernels and z_engine.
    """
    common.require_folder(folder)
    target = Target.of(formats, vectors, geometry, preset)
    with common.input_errors():
        files = folder_files(target.formats, target.roms)
    written = {
        "format": json.loads(RTL_FOLDER.signature),
        "design": design_digest(recipe(target.formats, target.roms)),
        "sources": hardware_digest(files),
    }
    files[RTL_FOLDER.name] = f"{json.dumps(written, indent=1)}\n".encode()
    common.write_design(folder, files, RTL_FOLDER, formats)
    if target.roms is None:
        warnings.warn(f"{vectors} has no geometry, so there is no {ENGINE}", stacklevel=2)
    return Path(folder)


def _require_tops(design: DesignUnderTest, given: VectorSet, tops: Iterable[str]) -> None:
    for top in tops:
        if (source := design.sources.get(f"{top}.v")) is None:
            raise InputError(f"{design} has no {top}.v; --kernel picks the tops that it has")
        notice = re.match(rf"{NOTICE} ([^\r\n]*)", source.decode(errors="replace"))
        wanted = made_for(given.formats, roms_of(given.formats, top, given.roms))
        if notice and notice[1] != wanted:
            other = "geometry" if given.formats.fingerprint in notice[1] else "specification"
            raise InputError(
                f"{top}.v of {design} was made for another {other} than {given.folder}"
            )


def _changed_images(design: DesignUnderTest, given: VectorSet, top: str) -> list[str]:
    """Those of lotf's own layout, which their first line gives, that hold other words."""
    roms = roms_of(given.formats, top, given.roms)
    changed = []
    for name, image in rom_images(top, roms).items() if roms and design.folder else ():
        ours, theirs = (it.lower().splitlines() for it in (image, design.sources.get(name, b"")))
        if theirs[:1] == ours[:1] and b" ".join(theirs).split() != b" ".join(ours).split():
            changed.append(name)
    return changed


def sim(
    folder: PathLike,
    formats: common.FormatsLike = None,
    *,
    response: PathLike | None = None,
    design: PathLike | None = None,
    kernels: Iterable[str] | None = None,
    simulator: str | None = None,
    seed: int = 0,
    stalls: bool = True,
    resets: int | None = None,
    preset: str | None = None,
) -> Path:
    """Runs the RTL on a folder of vectors. Returns the folder of its response.

    `design` is a folder of Verilog; the default is the built-in design for these vectors.
    `simulator` is "verilator" or "icarus". With `stalls` both ports stall at random. Each top
    is then reset in mid-work many times, or `resets` times, and must repeat its answers.
    """
    given = VectorSet.open(folder, formats, preset=preset)
    target = given.folder / RESPONSE if response is None else Path(response)
    common.require_folder(target)
    inputs = {top: given.inputs(top) for top in tops_in_rtl(given, kernels)}
    chosen = DesignUnderTest.find(given, design, rtl=True)
    if chosen.folder:
        _require_tops(chosen, given, inputs)
    files = {}
    with common.input_errors():
        options = {"seed": require_seed(seed), "stalls": int(stalls)}
        if resets is not None:
            require_int("resets", resets, 0, 2**31 - 1)
            options["resets"] = resets
        sources = chosen.sources if chosen.folder else None
        simulation = RtlSimulation(
            given.formats, roms=given.roms, tops=inputs, simulator=simulator, files=sources
        )
        for top, rows in inputs.items():
            answer = simulation.answer(top, rows, **options)
            header = f"{given.header(top, rows)} {chosen.signature} model={RTL_MODEL}"
            changed = _changed_images(chosen, given, top)
            if fault := answer.fault or "rom" * bool(changed):
                header += f" fault={fault}"
                reason = FAULTS[fault] + f" ({', '.join(changed)})" * (fault == "rom")
                warnings.warn(f"the bench saw a fault in {top}: {reason}", stacklevel=2)
            files[f"{top}.hex"] = f"{header}\n".encode() + answer.words
    given.write_response(target, files)
    return target
