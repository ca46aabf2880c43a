"""Reconstruction on a Dask cluster whose workers see the same file system.

Workers read ranges of the inputs and write parts to a hidden folder beside the output; one then
joins them in order. An input with outputs of its own is one task, and needs no join. Only names
and counts pass through the scheduler. Every task replaces its files atomically, so Dask may repeat
those of a worker that died.
"""

import os
import pkgutil
import shutil
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

from lotf_cy.data.tables import INPUTS
from lotf_cy.errors import InputError, import_extra, warn_of
from lotf_cy.files.common.atomic import PathLike, atomic_output, failing_as
from lotf_cy.files.common.parts import absolute
from lotf_cy.files.formats.opening import ending_of
from lotf_cy.files.layouts.hit_source import no_hits_alarms
from lotf_cy.files.track_writing import TrackFiles
from lotf_cy.runner import tasks
from lotf_cy.runner.checks import CHECKED_HITS
from lotf_cy.runner.job import Job
from lotf_cy.runner.local import Report
from lotf_cy.runner.summary import Summary
from lotf_cy.version import __version__

VERSION = "lotf_cy:__version__"
INSTALL = f"install lotf {__version__} for the scheduler and every worker"


def run_on_cluster(scheduler: Any, jobs: list[Job], outputs: TrackFiles, report: Report) -> Summary:
    """All jobs to one set of outputs."""
    jobs = list(map(_absolute, jobs))
    with _client(scheduler) as client, _scratch_beside(outputs.path) as scratch:
        run = partial(_run_tasks, client)
        with _delivery(outputs) as deliver:
            plans = run(tasks.plan, [(job, scratch, CHECKED_HITS) for job in jobs])
            calls = [
                (job, index, span, scratch / f"part-{index}-{number}")
                for index, (job, spans) in enumerate(zip(jobs, plans, strict=True))
                for number, span in enumerate(spans)
            ]
            parts = run(tasks.reconstruct_part, calls, report)
            for index, job in enumerate(jobs):
                for name, path in job.file.beside.items():
                    pairings: list[Any] = [it.pairings[name] for it in parts if it.job == index]
                    pairing = reduce(type(pairings[0]).merged, pairings)
                    warn_of(pairing.alarms(f"{path}: the {INPUTS[name].label}"))
            staged = _staged(outputs, scratch / "joined")
            warn_of(*run(tasks.join_parts, [(parts, staged)]))
            deliver(staged)
    warn_of({str(alarm): alarm for part in parts for alarm in part.alarms}.values())
    for index, job in enumerate(jobs):
        counts = [(part.summary.hits, part.other_hits) for part in parts if part.job == index]
        warn_of(no_hits_alarms(str(job.file.path), *map(sum, zip(*counts, strict=True))))
    return sum((part.summary for part in parts), Summary())


def run_each_on_cluster(
    scheduler: Any, jobs: list[Job], outputs: list[TrackFiles], report: Report
) -> Summary:
    """Each job to its own outputs, which appear as soon as it is done."""
    summaries = {}
    with _client(scheduler) as client, _scratch_beside(outputs[0].path) as scratch:
        staged = [_staged(own, scratch / str(index)) for index, own in enumerate(outputs)]
        calls = list(zip(map(_absolute, jobs), staged, strict=True))
        with closing(_completed(client, tasks.reconstruct_whole, calls)) as results:
            for index, (summary, alarms) in results:
                warn_of(alarms)
                with _delivery(outputs[index]) as deliver:
                    deliver(staged[index])
                summaries[index] = summary
                report(len(summaries) / len(jobs))
    return sum((summaries[index] for index in range(len(jobs))), Summary())


def _absolute(job: Job) -> Job:
    """Workers have their own working folders."""
    beside = {name: absolute(path) for name, path in job.file.beside.items()}
    return replace(job, file=replace(job.file, path=absolute(job.file.path), beside=beside))


def _staged(outputs: TrackFiles, prefix: Path) -> TrackFiles:
    """The same outputs, under names in the scratch folder."""
    paths = enumerate(outputs.paths)
    return outputs.renamed([f"{prefix}-{at}{ending_of(path)}" for at, path in paths])


@contextmanager
def _delivery(outputs: TrackFiles) -> Iterator[Callable[[TrackFiles], None]]:
    """Yields a function that takes the staged files. They appear together, at the end."""
    with ExitStack() as stack:
        temporaries = [stack.enter_context(atomic_output(path)) for path in outputs.paths]

        def deliver(staged: TrackFiles) -> None:
            for result, temporary in zip(staged.paths, temporaries, strict=True):
                shutil.move(result, temporary)

        yield deliver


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
        _check_installation(client)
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
    report: Report = lambda share: None,
) -> list[Any]:
    """The result of `task` for each tuple of arguments."""
    results = {}
    with closing(_completed(client, task, calls)) as completed:
        for index, result in completed:
            results[index] = result
            report(len(results) / len(calls))
    return [results[index] for index in range(len(calls))]


def _completed(
    client: Any, task: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
) -> Generator[tuple[int, Any], None, None]:
    """The place of each call among the others and its result, as they come."""
    distributed = import_extra("distributed", "dask")
    waiting = {client.submit(task, *call, pure=False): at for at, call in enumerate(calls)}
    try:
        for future in distributed.as_completed(list(waiting), loop=client.loop):
            yield waiting.pop(future), future.result()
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
            client.cancel(list(waiting))


def _check_installation(client: Any) -> None:
    """Asks through the standard library, as a worker without lotf could not even load our task."""
    try:
        (version,) = _run_tasks(client, pkgutil.resolve_name, [(VERSION,)])
    except ImportError as error:
        raise InputError(f"a Dask worker cannot import lotf ({error}); {INSTALL}") from error
    if version != __version__:
        raise InputError(f"a Dask worker has lotf {version}; {INSTALL}")


@contextmanager
def _scratch_beside(output: PathLike) -> Iterator[Path]:
    folder = Path(output).resolve().with_name(f".lotf-parts-{os.urandom(6).hex()}")
    with failing_as(output):
        folder.mkdir()
    try:
        yield folder
    finally:
        # Renamed first, so that a task that is still running cannot add to it.
        shutil.rmtree(folder.rename(folder.with_name(f"{folder.name}-done")), ignore_errors=True)
