"""Reconstruction on a Dask cluster whose workers see the same file system.

Workers read ranges of the inputs and write parts to a hidden folder beside the output; one then
joins them in order. Only names and counts pass through the scheduler. Every task replaces its
files atomically, so Dask may repeat those of a worker that died.
"""

import os
import pkgutil
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

from lotf_cy.data.mvd import Pairing
from lotf_cy.errors import InputError, import_extra, warn_of
from lotf_cy.files.atomic import atomic_output
from lotf_cy.files.hit_file import HitFile
from lotf_cy.files.sources import no_hits_alarms
from lotf_cy.files.tracks import TrackFiles
from lotf_cy.runner import tasks
from lotf_cy.runner.job import Job, Summary
from lotf_cy.version import __version__

VERSION = "lotf_cy:__version__"
INSTALL = f"install lotf {__version__} for the scheduler and every worker"


def run_on_cluster(
    scheduler: Any, jobs: list[Job], outputs: TrackFiles, report: Callable[[float], object]
) -> Summary:
    # Workers have their own working folders.
    jobs = [replace(job, file=_absolute(job.file)) for job in jobs]
    with ExitStack() as stack:
        run = partial(_run_tasks, stack.enter_context(_client(scheduler)))
        _check_installation(run)
        temporaries = [stack.enter_context(atomic_output(path)) for path in outputs.paths.values()]
        scratch = stack.enter_context(_scratch_beside(temporaries[0]))
        plans = run(tasks.plan, [(job, scratch) for job in jobs])
        calls = [
            (job, index, span, scratch / f"part-{index}-{number}")
            for index, (job, spans) in enumerate(zip(jobs, plans, strict=True))
            for number, span in enumerate(spans)
        ]
        parts = run(tasks.reconstruct_part, calls, report)
        joined = [scratch / f"joined{temporary.name}" for temporary in temporaries]
        staged: dict[str, Any] = dict(zip(outputs.paths, joined, strict=True))
        if pairings := [part.mvd_pairing for part in parts if part.mvd_pairing]:
            warn_of(reduce(Pairing.merged, pairings).alarms(f"{jobs[0].file.mvd}: the MVD hits"))
        run(tasks.join_parts, [(parts, replace(outputs, **staged))])
        for result, temporary in zip(joined, temporaries, strict=True):
            shutil.move(result, temporary)
    warn_of({str(alarm): alarm for part in parts for alarm in part.alarms}.values())
    for index, job in enumerate(jobs):
        counts = [(part.summary.hits, part.other_hits) for part in parts if part.job == index]
        warn_of(no_hits_alarms(str(job.file.path), *map(sum, zip(*counts, strict=True))))
    return sum((part.summary for part in parts), Summary())


def _absolute(file: HitFile) -> HitFile:
    mvd = file.mvd if isinstance(file.mvd, bool) else Path(file.mvd).absolute()
    return replace(file, path=Path(file.path).absolute(), mvd=mvd)


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    """The caller's client, or one of our own for an address or a cluster."""
    distributed = import_extra("distributed", "dask")
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            client = stack.enter_context(_connect(distributed, scheduler))
        if not client.nthreads():
            warnings.warn("the Dask scheduler has no workers yet; waiting for one", stacklevel=1)
        yield client


def _connect(distributed: Any, scheduler: Any) -> Any:
    address = getattr(scheduler, "scheduler_address", scheduler)
    # Given no address, a client would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"the scheduler must be an address like tcp://host:8786, not {address!r}")
    try:
        return distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error


def _run_tasks(
    client: Any,
    task: Callable[..., Any],
    calls: list[tuple[Any, ...]],
    report: Callable[[float], object] = lambda share: None,
) -> list[Any]:
    """The result of `task` for each tuple of arguments."""
    distributed = import_extra("distributed", "dask")
    futures = [client.submit(task, *arguments, pure=False) for arguments in calls]
    results = {}
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            results[future.key] = future.result()
            report(len(results) / len(futures))
    except distributed.KilledWorker as error:
        raise ConnectionError(
            "Dask gave up on a task after several workers died on it; if they ran out of memory,"
            " lower the chunk size"
        ) from error
    except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
        raise ConnectionError("the Dask scheduler went away or cancelled the work") from error
    except RuntimeError as error:
        if "deserialization" in str(error):
            raise InputError(f"the Dask scheduler cannot import lotf; {INSTALL}") from error
        raise
    finally:
        if client.status == "running":
            client.cancel([future for future in futures if future.key not in results])
    return [results[future.key] for future in futures]


def _check_installation(run: Callable[..., list[Any]]) -> None:
    """Asks through the standard library, as a worker without lotf could not even load our task."""
    try:
        (version,) = run(pkgutil.resolve_name, [(VERSION,)])
    except ImportError as error:
        raise InputError(f"a Dask worker cannot import lotf ({error}); {INSTALL}") from error
    if version != __version__:
        raise InputError(f"a Dask worker has lotf {version}; {INSTALL}")


@contextmanager
def _scratch_beside(temporary: Path) -> Iterator[Path]:
    folder = temporary.with_name(f".lotf-parts-{os.urandom(6).hex()}")
    folder.mkdir()
    try:
        yield folder
    finally:
        # Renamed first, so that a task that is still running cannot add to it.
        shutil.rmtree(folder.rename(folder.with_name(f"{folder.name}-done")), ignore_errors=True)
