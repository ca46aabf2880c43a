"""Inputs to one set of outputs, in this process."""

from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import Warn, from_input, warn_of
from lotf_cy.files.track_writing import TrackFiles
from lotf_cy.finder.uncalibrated import DetectorSurvey
from lotf_cy.runner.job import Job
from lotf_cy.runner.summary import Summary

Report = Callable[[float], object]  # takes the share that is done


def results_of(
    job: Job, warn: Warn = warn_of
) -> Generator[tuple[Events, Tracks, float], None, None]:
    """With the share that is done. It warns of each thing once."""
    hits, shown, survey = 0, set[str](), DetectorSurvey(job.finder)
    with job.file.open() as source, closing(job.run(source)) as results:
        for events, tracks in results:
            alarms = {
                str(alarm): alarm for alarm in source.take_alarms() if str(alarm) not in shown
            }
            shown |= alarms.keys()
            warn([*alarms.values(), *from_input(job.file.path, survey.add(events, tracks))])
            hits += events.n_hits
            yield events, tracks, source.done
        warn([*source.closing_alarms(hits), *from_input(job.file.path, survey.finish())])


def run_here(jobs: list[Job], outputs: TrackFiles, report: Report, warn: Warn = warn_of) -> Summary:
    summary = Summary()
    writing: Future[None] | None = None
    with outputs.open(warn) as write, ThreadPoolExecutor(1) as writer:
        for index, job in enumerate(jobs):
            with closing(results_of(job, warn)) as results:
                for events, tracks, done in results:
                    if writing:
                        writing.result()
                    if job.threads > 1:
                        writing = writer.submit(write, tracks)
                    else:
                        write(tracks)
                    summary += Summary.of(events, tracks, job.file.path)
                    report((index + done) / len(jobs))
        if writing:
            writing.result()
    report(1.0)
    return summary


def run_each_here(jobs: list[Job], outputs: list[TrackFiles], report: Report) -> Summary:
    """Each job to its own outputs."""

    def run(index: int) -> Summary:
        return run_here(
            [jobs[index]], outputs[index], lambda done: report((index + done) / len(jobs))
        )

    return sum(map(run, range(len(jobs))), Summary())
