"""Scoring tracks: those in memory, or files of any size a chunk at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from lotf_cy.arrays.events import as_events
from lotf_cy.arrays.tracks import as_tracks
from lotf_cy.data.columns import Column, Columns, picked, rows_of_groups
from lotf_cy.data.events import Events, source_rows
from lotf_cy.data.particles import MOTHER, as_particles
from lotf_cy.data.tables import CLUSTER_TRACKS, CLUSTERS, MVD_TRACKS, PARAMETERS
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, InputWarning, from_input, naming, warn_of
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.geometry import geometry_of, load_geometry
from lotf_cy.files.hit_file import NO_TRUTH_IN_A_STREAM, HitFile, hit_files
from lotf_cy.files.hits import CHUNK_HITS, chunks
from lotf_cy.files.inputs import Paths, beside
from lotf_cy.files.layouts.hit_source import HitSource
from lotf_cy.files.particles import ParticleReader, open_particles
from lotf_cy.files.streaming.external_sort import RowsById
from lotf_cy.files.track_reading import TrackReader
from lotf_cy.finder.plausibility import geometry_alarms
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry import GeometryLike
from lotf_cy.scoring.candidates import CANDIDATES, WITHOUT_TRACKS, as_candidates, candidates_for
from lotf_cy.scoring.clusters import untaken_counts
from lotf_cy.scoring.consistency import InputChecks, common_field
from lotf_cy.scoring.decays import decay_tables
from lotf_cy.scoring.joining import ScoreSum
from lotf_cy.scoring.matching import match_tracks
from lotf_cy.scoring.score import Score
from lotf_cy.settings import ANY_GEOMETRY, AssumedName

STRAY_EVENTS = 2048  # at a time, of tracks whose events the hits lack
NO_COLUMN = (
    "there is no column particle_id to score against; a PandaRoot _digi.root needs --truth with its"
    " _sim.root"
)
NO_MOTHERS = "V0s are scored against particles that have mother_id and mother_pdg"


def evaluate(
    events: Any,
    tracks: Any,
    geometry: GeometryLike = ANY_GEOMETRY,
    *,
    particles: Any = None,
    v0s: Any = None,
) -> Score:
    """Scores `tracks` against the truth columns of `events`, which are paired by event id.

    Unless it is given, the geometry is that of the tracks, or else of the hits. The parameters
    are scored against a table of `particles`, by default the events' own, if they have one.
    If those have mothers, a table of `v0s` is scored too: by default that of tracks with states.
    """
    events, tracks = as_events(events), as_tracks(tracks)
    truth = events.particles if particles is None else as_particles(particles)
    geometry, inputs = geometry_of(geometry, events, tracks), []
    _require_truth(events, "the hits have no particle_id, so there is no truth to score against")
    if v0s is not None and not _has_mothers(truth):
        raise InputError(NO_MOTHERS)
    v0s = candidates_for(tracks, v0s) if _has_mothers(truth) else None
    if events.file_index is None or tracks.file_index is None:
        for what, files in (("hits", events.file_index), ("tracks", tracks.file_index)):
            if files is not None and len(np.unique(files)) > 1:
                raise InputError(
                    f"only the {what} come from several input files; give the same ones"
                )
        score = _with_decays(match_tracks(events, tracks, geometry, truth), truth, v0s)
        inputs.append(InputChecks(tracks.metadata))
        inputs[0].add(events, score, tracks.event_id)
        score = replace(score, true_field=common_field(inputs))
    else:
        total, places = ScoreSum(spooled=False), []
        events = events.replace(source_row=source_rows(events))  # the tracks' rows count in all
        for file in np.union1d(events.file_index, tracks.file_index).tolist() or [0]:
            own, theirs = (np.flatnonzero(it.file_index == file) for it in (events, tracks))
            listed = _of_file(truth, file)
            part = match_tracks(hits := events[own], tracks.of_events(theirs), geometry, listed)
            part = _with_decays(part, listed, _of_file(v0s, file))
            places.append(rows_of_groups(tracks.event_offsets, theirs)[0])
            total.add(part, file, rows_of_groups(events.offsets, own)[0], places[-1])
            inputs.append(InputChecks(tracks.metadata, f"file_index {file}"))
            inputs[-1].add(hits, part, tracks.event_id[theirs])
        score = total.total(common_field(inputs))
        score = replace(score, tracks=picked(score.tracks, np.argsort(np.concatenate(places))))
    warn_of([alarm for checks in inputs for alarm in checks.alarms()])
    return score


def evaluate_files(
    hits: Paths,
    tracks: PathLike,
    parameters: PathLike | None = None,
    *,
    truth: Paths | None = None,
    particles: Paths | None = None,
    mvd: Paths | None = None,
    mvd_tracks: PathLike | None = None,
    v0s: PathLike | None = None,
    clusters: Paths | None = None,
    geometry: GeometryLike = ANY_GEOMETRY,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    chunk_hits: int = CHUNK_HITS,
    progress: Callable[[float], object] | None = None,
    note: Callable[[str], object] | None = None,
    tables: str | Iterable[str] | None = None,
) -> Score:
    """`evaluate` for files of any size, as `lotf evaluate` does it. Its tables stay on disk.

    `hits` are the inputs that the tracks were made from, in their order; `truth`, `particles` and
    `mvd` have a file for each. `progress` is called with the share that is done, and `note` with
    advice on the field. `tables` is as for `read_tracks`. `v0s` is a file of any name for that
    table, in place of the one that was written with the tracks. `clusters` is as `mvd`.
    """
    with ExitStack() as stack:
        named = {"parameters": parameters, "mvd_tracks": mvd_tracks, "v0s": v0s}
        opened = TrackReader.open(tracks, tables, [CANDIDATES], **named)
        kinds = (reader := stack.enter_context(opened)).kinds
        are_of_no_use = particles is not None and not reader.derived
        if PARAMETERS not in kinds and (are_of_no_use or mvd_tracks is not None):
            option = "--particles" if are_of_no_use else "--mvd-tracks"
            raise InputError(f"{option} scores the tracks' parameters, so it needs --parameters")
        if mvd is not None and MVD_TRACKS not in kinds:
            raise InputError(
                "--mvd is the truth for the tracks' MVD hits, so it needs --mvd-tracks"
            )
        if clusters is not None and not {PARAMETERS, CLUSTER_TRACKS} <= {*kinds}:
            raise InputError("--clusters needs tracks written --with parameters,cluster_tracks")
        own_mvd = MVD_TRACKS in kinds
        files = hit_files(hits, truth, columns, tree, mvd=mvd or own_mvd, clusters=clusters)
        listed = beside([file.path for file in files], particles, "--particles")
        scorer = FileScorer(reader, stack, geometry, len(files))
        for index, (file, table) in enumerate(zip(files, listed, strict=True)):
            for share in scorer.score_file(file, index, table, chunk_hits):
                if progress is not None:
                    progress((index + share) / len(files))
    score = scorer.total.total(common_field(scorer.inputs))
    if (mvd, mvd_tracks) != (None, None) and "mvd_given" not in (score.vertices or ()):
        raise InputError(
            "--mvd-tracks needs the particles, and MVD hits with a particle_id: give --truth, or"
            " --particles and --mvd"
        )
    if v0s is not None and score.decays is None:
        raise InputError(f"{NO_MOTHERS}: give --truth or --particles")
    if score.decays is not None and scorer.has_untaken("v0s"):
        scorer.alarms[WITHOUT_TRACKS] = InputWarning(WITHOUT_TRACKS)
    if clusters is not None and score.cluster_counts is None:
        raise InputError("--clusters needs --particles, and clusters with a particle_id")
    warn_of([*scorer.alarms.values(), *(a for checks in scorer.inputs for a in checks.alarms())])
    for checks in scorer.inputs:
        if note is not None and (advice := checks.field_note()):
            note(advice)
    return score


class FileScorer:
    """Pairs each chunk of hits with the tracks of its events."""

    def __init__(
        self, reader: TrackReader, stack: ExitStack, geometry: GeometryLike, n_files: int
    ) -> None:
        rows = [stack.enter_context(closing(RowsById(*table))) for table in reader.tables]
        self._derived = {
            name: stack.enter_context(closing(RowsById(*table)))
            for name, table in reader.derived.items()
        }
        self._events_taken = dict.fromkeys(self._derived, 0)
        self._reader, self._rows = reader, rows
        self._needs_particles = PARAMETERS in reader.kinds or bool(reader.derived)
        self._label, self._are_several = reader.label, n_files > 1
        self._named = geometry if isinstance(geometry, AssumedName) else load_geometry(geometry)
        self.total = ScoreSum(spooled=True)
        self.inputs: list[InputChecks] = []
        self.alarms: dict[str, Warning] = {}
        has_files = reader.has_files
        if rows[0].last_file >= n_files or (self._are_several and not has_files):
            made = f"{rows[0].last_file + 1} or more input files" if has_files else "one input file"
            raise InputError(
                f"{self._label}: these tracks come from {made}, but {n_files} of hits"
                " are given; give the same ones, in the same order"
            )

    def score_file(
        self, file: HitFile, index: int, particles: PathLike | None, chunk_hits: int
    ) -> Iterator[float]:
        """Yields the share that is done."""
        seen, with_hits, met, hits = [], [], 0, 0
        checks = InputChecks(self._reader.metadata, file.path if self._are_several else None)
        self.inputs.append(checks)
        with file.open() as source, ExitStack() as stack:
            read_particles = self._particles(file, source, particles, stack)
            for events in chunks(source, chunk_hits):
                _require_truth(events, NO_COLUMN, f"{file.path}: ")
                tracks = self._tracks(events.event_id, index)
                truth = read_particles and read_particles(events.event_id)
                part = self._score(file, index, events, tracks, truth)
                checks.add(events, part, tracks.event_id)
                seen.append(tracks.event_id.copy())
                with_hits.append(events.event_id.copy())
                met, hits = met + tracks.n_events, hits + events.n_hits
                yield source.done
            self._warn([*source.take_alarms(), *source.closing_alarms(hits)])
            for table in source.beside:
                if table.kind is CLUSTERS and self.total.cluster_counts and read_particles:
                    for rows in table.of_other_events(np.concatenate(with_hits), STRAY_EVENTS):
                        makers = read_particles(np.unique(rows["event_id"]))
                        self.total.cluster_counts.update(untaken_counts(rows, makers))
        for _, ids, files in self._reader.empty.events:
            checks.excuse(ids[files == index])
        if self._are_several or met < self._rows[0].events:
            strays = self._rows[0].others(np.concatenate(seen), index)
            for start in range(0, len(strays), STRAY_EVENTS):
                tracks = self._tracks(strays[start : start + STRAY_EVENTS], index)
                part = self._score(file, index, events[:0], tracks, truth)
                checks.add(events[:0], part, tracks.event_id)

    def has_untaken(self, name: str) -> bool:
        """Whether a derived table has events that neither the hits nor the tracks have."""
        return name in self._derived and self._events_taken[name] < self._derived[name].events

    def _derived_rows(self, name: str, ids: Column, file_index: int) -> Columns | None:
        if name not in self._derived:
            return None
        rows = self._derived[name].take(ids, file_index)
        self._events_taken[name] += len(np.unique(rows["event_id"]))
        return rows

    def _particles(
        self, file: HitFile, source: HitSource, table: PathLike | None, stack: ExitStack
    ) -> ParticleReader | None:
        if table is not None:
            if (read := stack.enter_context(open_particles(table, is_table=True))) is None:
                raise InputError(f"{table}: there are no -particles.csv files in it")
            return read
        if not self._needs_particles or (own := file.particles_file(source)) is None:
            return None
        try:
            return stack.enter_context(open_particles(own, is_table=False))
        except InputError as error:  # the hits are whole without them
            self._warn([InputWarning(f"the particles are left out: {error}")])
            return None

    def _tracks(self, ids: Column, file_index: int) -> Tracks:
        return self._reader.tracks_of([rows.take(ids, file_index) for rows in self._rows])

    def _score(
        self, file: HitFile, index: int, events: Events, tracks: Tracks, truth: Any
    ) -> Score:
        try:
            geometry = geometry_of(self._named, events, tracks)
            part = match_tracks(events, tracks, geometry, truth)
        except InputError as error:
            raise InputError(f"{file.path} and {self._label}: {error}") from None
        if _has_mothers(truth):
            v0s = self._derived_rows("v0s", np.union1d(events.event_id, tracks.event_id), index)
            if v0s is not None:
                with naming(self._reader.derived["v0s"][0].label):
                    v0s = as_candidates(v0s)
            part = _with_decays(part, truth, candidates_for(tracks, v0s, self._warn))
        alarms = geometry_alarms(events, TrackFinder(geometry, "paper").graph)
        self._warn(from_input(file.path, alarms) if self._are_several else alarms)
        self.total.add(part, index if self._are_several else None, source_rows(events), None)
        return part

    def _warn(self, alarms: Iterable[Warning]) -> None:
        self.alarms |= {str(alarm): alarm for alarm in alarms}


def _has_mothers(truth: Columns | None) -> bool:
    return truth is not None and all(name in truth for name in MOTHER)


def _with_decays(score: Score, truth: Columns | None, v0s: Columns | None) -> Score:
    if truth is None or v0s is None:
        return score
    found, decays = decay_tables(truth, score.particles, score.tracks, v0s)
    found.pop("file_index", None)
    return replace(score, v0s=found, decays=decays)


def _of_file(table: Columns | None, file: int) -> Columns | None:
    return picked(table, table["file_index"] == file) if table and "file_index" in table else table


def _require_truth(events: Events, cause: str, label: str = "") -> None:
    if events.particle_id is None and events.metadata.get("stream"):
        raise InputError(label + NO_TRUTH_IN_A_STREAM)
    if events.particle_id is None and events.n_hits:
        raise InputError(label + cause)
