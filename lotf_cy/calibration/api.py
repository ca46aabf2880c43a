"""`calibrate`: from hits to conditions, and to a folder with those and their report."""

import os
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from lotf_cy.arrays.events import as_events
from lotf_cy.calibration.sources import FileSource, MemorySource, Progress, Source
from lotf_cy.errors import InputError, import_extra, warn_of
from lotf_cy.files.common.atomic import PathLike, check_outputs
from lotf_cy.files.conditions import FILES, conditions_folder, fill_folder
from lotf_cy.files.hit_file import hit_files
from lotf_cy.files.hits import check_count, files_read
from lotf_cy.files.inputs import Paths
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry.conditions import Conditions


def calibrate(
    hits: Any,
    output: PathLike | None = None,
    *,
    finder: TrackFinder | None = None,
    overwrite: bool = False,
    threads: int = 1,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    stream: bool = False,
    mvd: Paths | None = None,
    progress: Progress | None = None,
) -> Conditions:
    """The conditions of the detector that gave these hits, as `lotf calibrate` finds them.

    `hits` are files of any size, as a path, a list or a pattern; or events in memory.
    The folder `output` gets the conditions and their report. What is there already is replaced
    only with `overwrite`. The result's `details` hold the report's figures and notes.
    `finder` is a "precise" one with the geometry, field and settings. Its conditions, if it has
    any, are the start. `progress` is called with what is being done, and the share of that.
    The result does not depend on `threads`. See `read_events` for the other arguments.
    """
    import_extra("scipy", "calibration")
    from lotf_cy.calibration.findings import alarms_of, findings_of
    from lotf_cy.calibration.procedure import Procedure

    finder = TrackFinder(preset="precise") if finder is None else finder
    if not isinstance(finder, TrackFinder) or finder.preset != "precise":
        raise InputError("calibration needs a TrackFinder with the preset 'precise'")
    source = _source(hits, check_count("threads", threads), columns, tree, stream, mvd)
    progress = progress or (lambda doing, share: None)
    with (
        nullcontext()
        if output is None
        else conditions_folder(output, overwrite=overwrite) as folder
    ):
        if output is not None:
            from lotf_cy.calibration.report import REPORT_FILES, write_report

            _spare_inputs(output, (*FILES, *REPORT_FILES), source, overwrite)
        procedure = Procedure(source, finder, progress)
        procedure.run()
        conditions = procedure.conditions().replace(details=findings_of(procedure))
        if folder is not None:
            progress("writing the report", 0.0)
            fill_folder(conditions, folder)
            write_report(procedure, conditions, folder)
    warn_of(alarms_of(procedure))
    return conditions


def _source(
    hits: Any,
    threads: int,
    columns: Mapping[str, str | None] | None,
    tree: str | None,
    stream: bool,
    mvd: Paths | None,
) -> Source:
    if isinstance(hits, Iterator):  # each pass needs it anew
        hits = list(hits)
    names = hits if isinstance(hits, list | tuple) and hits else [hits]
    if all(isinstance(name, str | os.PathLike) for name in names):
        return FileSource(hit_files(hits, None, columns, tree, stream, mvd=mvd), threads)
    if columns or tree or stream or mvd is not None:
        raise InputError("columns, tree, stream and mvd are for files, not for events in memory")
    return MemorySource(as_events(hits), threads)


def _spare_inputs(
    output: PathLike, names: tuple[str, ...], source: Source, overwrite: bool
) -> None:
    """Before the work, which may take long."""
    there = [path for name in names if os.path.lexists(path := Path(output, name))]
    files = source.files if isinstance(source, FileSource) else ()
    check_outputs(there, [path for file in files for path in files_read(file)])
    if there and not overwrite:
        raise InputError(
            f"{output}: it holds a {there[0].name} already; choose another folder, or give"
            " --overwrite (overwrite=True in Python)"
        )
