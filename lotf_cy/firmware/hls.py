"""Takes vectors to the HLS design: C simulation here, or a project for Vitis."""

import warnings
from pathlib import Path

from fixedpoint import KERNELS, Formats, multipliers, ports
from hls_reference import CSimulation
from hls_reference.header import HEADER_NAME
from hls_reference.hexfile import header_line, to_hex
from hls_reference.project import DEFAULT_CLOCK, DEFAULT_PART, DEFAULT_TOP, project_files
from hls_reference.runner import build
from hls_reference.sources import BENCH_SOURCE
from lotf_cy.errors import InputError
from lotf_cy.files.atomic import PathLike
from lotf_cy.firmware import common
from lotf_cy.firmware.provenance import PROJECT, DesignUnderTest
from lotf_cy.firmware.recording import recorded_files
from lotf_cy.firmware.vector_set import RESPONSE, Calls, VectorSet, vector_files
from lotf_cy.simulation import simulate

EXPORTED_SETS = 4  # of four simulated events each: enough for every kernel, and quick in cosim


def csim(
    folder: PathLike,
    formats: common.FormatsLike = None,
    *,
    response: PathLike | None = None,
    design: PathLike | None = None,
) -> Path:
    """Runs the compiled design on a folder of vectors. Returns the folder of its response.

    It compiles `design`, an exported project; or else the project that holds the vectors; or else
    the built-in design for the vectors' own specification. Other `formats` are refused.
    """
    given = VectorSet.open(folder, formats)
    target = given.folder / RESPONSE if response is None else Path(response)
    common.require_folder(target)
    inputs = {kernel: given.inputs(kernel) for kernel in KERNELS}
    chosen = DesignUnderTest.find(given.formats, design, target, given.folder)
    if BENCH_SOURCE not in chosen.sources:
        raise InputError(f"{chosen} has no {BENCH_SOURCE}; `lotf firmware export` writes one")
    if given.formats.fingerprint.encode() not in chosen.sources.get(HEADER_NAME, b""):
        raise InputError(f"{chosen} was made for another specification than {given.folder}")
    with common.input_errors():
        compiled = CSimulation(given.formats, executable=build(chosen.sources))
        files = {
            f"{kernel}.hex": to_hex(
                f"{header_line(given.formats, kernel, rows)} {chosen.signature}",
                ports(given.formats, kernel).outputs,
                compiled.run(kernel, rows),
            )
            for kernel, rows in inputs.items()
        }
    read = [given.folder / part / name for part in ("inputs", "expected") for name in files]
    common.write_folder(target, files, None, read)
    return target


def _copied(given: VectorSet) -> dict[str, bytes]:
    calls = {
        kernel: Calls(
            [event for event, _ in labels],
            [track for _, track in labels],
            given.inputs(kernel),
            given.expected(kernel),
        )
        for kernel, labels in given.labels.items()
    }
    return vector_files(given.formats, calls, given.source, given.coverage)


def _warn_of_surprises(formats: Formats, files: dict[str, bytes]) -> None:
    if wide := sorted({m.product for m in multipliers(formats) if m.dsps > m.copies}):
        warnings.warn(
            f"these products exceed 27 x 18 bits and take several DSP slices: {', '.join(wide)}",
            stacklevel=3,
        )
    if "ap_types/ap_fixed.h" not in files:
        warnings.warn(
            "the project has no Xilinx headers, so `make` needs XILINX_HLS; to include them, "
            "install the extra 'hls' with pip install \".[hls]\" in a clone of lotf",
            stacklevel=3,
        )


def export(
    folder: PathLike,
    formats: common.FormatsLike = None,
    *,
    vectors: PathLike | None = None,
    part: str = DEFAULT_PART,
    clock: float | str = DEFAULT_CLOCK,
    top: str = DEFAULT_TOP,
) -> Path:
    """Writes a Vitis HLS project that needs nothing of lotf. `clock` is in ns, or like "250MHz".

    It takes `vectors`, and their specification, from a folder; or else from simulated events.
    """
    common.require_folder(folder)
    given = None if vectors is None else VectorSet.open(vectors, formats)
    chosen = common.as_formats(formats) if given is None else given.formats
    with common.input_errors():
        files = project_files(chosen, part, clock, top)
    if given is None:
        events = simulate(EXPORTED_SETS, mix=4)
        words = recorded_files(common.with_formats(None, chosen, events), events)
    else:
        words = _copied(given)
    files |= {f"vectors/{name}": content for name, content in words.items()}

    # Exporting again after editing the project's own formats.toml leaves that file as it is.
    own = Path(folder, "formats.toml")
    if not isinstance(formats, Formats | None) and own.exists() and own.samefile(formats):
        del files[own.name]
    common.write_folder(folder, files, PROJECT, [formats])
    _warn_of_surprises(chosen, files)
    return Path(folder)
