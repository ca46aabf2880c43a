"""Takes vectors to the HLS design: C simulation here, or a project for Vitis."""

import warnings
from pathlib import Path

from hls_reference.header import HEADER_NAME
from hls_reference.hexfile import to_hex
from hls_reference.project import DEFAULT_CLOCK, DEFAULT_PART, DEFAULT_TOP
from hls_reference.runner import build
from hls_reference.sources import BENCH_SOURCE
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.firmware import common
from lotf_cy.firmware.designs import ChipDesign
from lotf_cy.firmware.provenance import PROJECT, DesignUnderTest
from lotf_cy.firmware.recording import Recording, recording_of
from lotf_cy.firmware.target import Target
from lotf_cy.firmware.vector_set import RESPONSE, Calls, VectorSet
from lotf_cy.geometry import GeometryLike
from lotf_cy.settings import ANY_GEOMETRY, AssumedName

EXPORTED_EVENTS = 4  # enough for every kernel, and quick in cosim
ANY_TOP = AssumedName(DEFAULT_TOP)  # stands for the design's own default


def csim(
    folder: PathLike,
    formats: common.FormatsLike = None,
    *,
    response: PathLike | None = None,
    design: PathLike | None = None,
    preset: str | None = None,
) -> Path:
    """Runs the compiled design on a folder of vectors. Returns the folder of its response.

    It compiles `design`, an exported project; or else the project that holds the vectors; or else
    the built-in design for the vectors' own specification. Other `formats`, and another `preset`,
    are refused.
    """
    given = VectorSet.open(folder, formats, preset=preset)
    target = given.folder / RESPONSE if response is None else Path(response)
    common.require_folder(target)
    chosen = DesignUnderTest.find(given, design, target, given.folder)
    if BENCH_SOURCE not in chosen.sources:
        raise InputError(f"{chosen} has no {BENCH_SOURCE}; `lotf firmware export` writes one")
    if given.formats.fingerprint.encode() not in chosen.sources.get(HEADER_NAME, b""):
        raise InputError(f"{chosen} was made for another specification than {given.folder}")
    if not chosen.has_kernels_for(given):
        raise InputError(
            f"{chosen} was made for another preset, detector or tuning than {given.folder}; "
            "export it again with --vectors"
        )
    tops = chosen.tops_for(given)
    if absent := [top for top in given.tops if top not in tops]:
        warnings.warn(
            f"{chosen} has no {', '.join(absent)} for the geometry of {given.folder}, so only its "
            "kernels run; export it again with --vectors",
            stacklevel=2,
        )
    inputs = {top: given.inputs(top) for top in tops}
    with common.input_errors():
        compiled = given.design.simulation(build(chosen.sources))
        files = {
            f"{top}.hex": to_hex(
                f"{given.header(top, rows)} {chosen.signature}",
                given.design.ports(top).outputs,
                compiled.run(top, rows),
            )
            for top, rows in inputs.items()
        }
    given.write_response(target, files)
    return target


def _copied(given: VectorSet) -> Recording:
    calls = {
        top: Calls(
            [event for event, _ in given.labels_of(top)],
            [track for _, track in given.labels_of(top)],
            given.inputs(top),
            given.expected(top),
        )
        for top in given.tops
    }
    return Recording(given.design, calls, given.source, given.coverage)


def _warn_of_surprises(design: ChipDesign, files: dict[str, bytes]) -> None:
    if wide := design.wide_products():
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
    top: str = ANY_TOP,
    geometry: GeometryLike = ANY_GEOMETRY,
    preset: str | None = None,
) -> Path:
    """Writes a Vitis HLS project that needs nothing of lotf. `clock` is in ns, or like "250MHz".

    It takes `vectors`, with their preset, specification and geometry, from a folder; or else from
    events that it simulates in `geometry`. For the `preset` "trigger" the default top is "helix".
    """
    common.require_folder(folder)
    target = Target.of(formats, vectors, geometry, preset, rtl=False)
    if target.vectors is None:
        recording = recording_of(target.finder, target.simulated(EXPORTED_EVENTS), sweep=False)
    else:
        recording = _copied(target.vectors)
    design = recording.design
    with common.input_errors():
        chosen = design.default_top if isinstance(top, AssumedName) else top
        files = design.project_files(part, clock, chosen)
    files |= {f"vectors/{name}": content for name, content in recording.files().items()}
    common.write_design(folder, files, PROJECT, formats)
    _warn_of_surprises(design, files)
    return Path(folder)
