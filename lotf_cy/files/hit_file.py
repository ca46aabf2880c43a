"""Opening an input of hits: its layout, what it records, and what its first hits show."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lotf_cy.data.alarms import ignored_columns
from lotf_cy.data.events import Events
from lotf_cy.data.foreign import ForeignTable
from lotf_cy.data.hit_columns import HIT_COLUMNS
from lotf_cy.data.provenance import Provenance
from lotf_cy.data.tables import CLUSTERS, INPUTS, UNASKED
from lotf_cy.errors import InputError, from_input, warn_of
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.common.padded import without_padding
from lotf_cy.files.common.tables import HeldTable, Table
from lotf_cy.files.formats.opening import input_format, open_table
from lotf_cy.files.inputs import Paths, beside, input_paths
from lotf_cy.files.layouts import column_names, trackml
from lotf_cy.files.layouts.beside import TableBeside
from lotf_cy.files.layouts.branches import ClusterBranch
from lotf_cy.files.layouts.flat import FlatSource, NumberedRows
from lotf_cy.files.layouts.hit_source import HitSource
from lotf_cy.files.layouts.jagged import Companion, JaggedSource, SimulatedPoints
from lotf_cy.files.layouts.mvd import MvdBranches
from lotf_cy.files.layouts.recorded import recorded_by_lotf
from lotf_cy.geometry.recognition import built_in_around, fitting_drift

TREE_OPTION = "--tree (tree= in Python)"
TRUTH_COLUMNS = trackml.SUPPLIES["truth"]
NO_TRUTH_IN_A_STREAM = (
    "this is a time-based file, whose entries are no events. A hit's event is only in fLink, which"
    " cannot be read, so there is no truth to score against; use an event-based run for that"
)
RESTARTING_ENTRIES = 6  # with so many that begin within RESTART ns, the times do not run on
RESTART = 250.0


@dataclass(frozen=True)
class HitFile:
    """Where hits are and how to read them. `skipped` names columns that are not needed.

    Of the tables beside the straws, some have files `beside` it, and the input may have its `own`.
    """

    path: PathLike
    truth: PathLike | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    tree: str | None = None
    skipped: frozenset[str] = frozenset()
    stream: bool = False
    beside: Mapping[str, PathLike] = field(default_factory=dict)
    own: frozenset[str] = UNASKED

    @contextmanager
    def open(self) -> Iterator[HitSource]:
        """The source, whose `metadata` has what the file records and what its first hits show."""
        with self._open_table() as table, self._open(table) as source, ExitStack() as stack:
            learnt = replace(self, own=frozenset())._learn(source, table)
            source.metadata = Provenance({**learnt, **source.metadata})
            if CLUSTERS.name in self.own:
                _require_clusters(source, table)
            for name, path in self.beside.items():
                kind = INPUTS[name]
                opened = open_table(path, ("event_id", *kind.columns), required=kind.required)
                other = stack.enter_context(opened)
                source.beside.append(TableBeside(kind, other, self.skipped, stack))
            yield source

    def particles_file(self, source: HitSource) -> PathLike | None:
        """The one that may hold its particles."""
        is_own = (
            isinstance(source, trackml.TrackMlSource) or source.layout is column_names.IDEAL_HITS
        )
        return self.truth or (self.path if is_own else None)

    def _learn(self, source: HitSource, table: Table | None) -> dict[str, Any]:
        """From a sample of its own, so that neither chunks nor the columns in use matter."""
        learnt: dict[str, Any] = {}
        if source.metadata.get("stream"):
            with self._open(table) as other:
                _require_running_times(other.label, other.sample())
        if source.layout is column_names.IDEAL_HITS:
            with replace(self, skipped=frozenset())._open(table) as other:
                hits = other.sample().columns
            points = np.column_stack(
                [hits[name] for name in ("tube_id", "true_x", "true_y", "true_z")]
            )
            if len(points) and (geometry := built_in_around(points)):
                learnt |= {"geometry": geometry.name, "geometry_digest": geometry.digest}
        elif source.has_times_and_isochrones and "drift" not in source.metadata:
            needed = replace(self, truth=None, skipped=frozenset(TRUTH_COLUMNS))
            # Faults in a column that is not used do not count.
            with suppress(InputError), needed._open(table) as other:
                if name := fitting_drift(other.sample()):
                    learnt["drift"] = name
        return learnt

    def _open_table(self) -> AbstractContextManager[Table | None]:
        """None for TrackML-style data, which has tables for each event."""
        column_names.check_mapping(self.columns)
        kind = input_format(Path(self.path))
        if self.tree is not None and kind != "root":
            raise InputError(f"{self.path}: only ROOT files have trees")
        if kind in ("folder", "zip") or self._is_trackml_member():
            return nullcontext()
        known = column_names.known_names(self.columns)
        return open_table(self.path, known, self.tree, tree_option=TREE_OPTION, warn=lambda _: None)

    @contextmanager
    def _open(self, table: Table | None) -> Iterator[HitSource]:
        skipped = self.skipped | {name for name, theirs in self.columns.items() if not theirs}
        source: HitSource
        with ExitStack() as stack:
            if table is None:
                self._refuse_truth()
                path = Path(self.path)
                source = stack.enter_context(trackml.open_trackml(path, self.columns, skipped))
            else:
                source = self._described(table, skipped, stack)
            source.metadata = Provenance(
                {**source.metadata, **({"stream": True} if self.stream else {})}
            )
            source.own_tables = self.own
            yield source

    def _described(self, table: Table, skipped: frozenset[str], stack: ExitStack) -> HitSource:
        layout = column_names.recognise(table, self.columns)
        is_stream = column_names.is_time_based(table, layout)
        if is_stream and self.truth is not None:
            raise InputError(f"{table.label}: {NO_TRUTH_IN_A_STREAM}")
        tubes = self.columns.get("tube_id") or layout.names["tube_id"]
        table = without_padding(table, table.find(tubes), self.columns)
        source = self._source(table, layout, skipped, stack)
        flags = {"stream": is_stream, "ideal": layout is column_names.IDEAL_HITS}
        recorded, doubts = recorded_by_lotf(table, partial(_has_running_times, table))
        source.alarms += [*table.alarms, *doubts]
        source.metadata = recorded | {name: True for name, holds in flags.items() if holds}
        names = {**layout.names, **self.columns}
        with suppress(InputError):
            source.has_times_and_isochrones = "time" not in skipped and all(
                (theirs := names.get(name)) and table.find(theirs) for name in ("time", "isochrone")
            )
        if layout is column_names.OWN:
            absent = [
                n for n in HIT_COLUMNS if n not in (*skipped, *self.columns) and not table.find(n)
            ]
            unused = [name for name in table.names if name not in self.columns.values()]
            source.alarms += from_input(table.label, ignored_columns(unused, absent))
        return source

    def _source(
        self, table: Table, layout: column_names.Naming, skipped: frozenset[str], stack: ExitStack
    ) -> HitSource:
        table.expect("hits")
        wanted = column_names.select(table, layout, self.columns, skipped)
        is_jagged = "tube_id" in wanted and table.holds_lists(wanted["tube_id"])
        if self.stream and not is_jagged and "tube_id" in wanted and "event_id" not in wanted:
            table, wanted["event_id"] = NumberedRows(table), wanted["tube_id"]
        for name in ("tube_id",) if is_jagged else ("tube_id", "event_id"):
            if name not in wanted:
                raise table.lacks([name], column_names.ADVICE.format(name))
        truth = self.truth
        if layout is column_names.IDEAL_HITS and truth is not None and Path(truth).exists():
            truth = None if Path(self.path).samefile(truth) else truth
        if truth is None:
            wanted.pop("point", None)
        elif "point" not in wanted or not is_jagged:
            self._refuse_truth()
        if not is_jagged:
            if lists := list(filter(table.holds_lists, wanted.values())):
                raise InputError(f"{table.label}: {lists[0]} holds lists, but the tube ids do not")
            return FlatSource(table, layout, wanted)
        companions: list[Companion] = []
        points = None
        if truth is not None:
            points = stack.enter_context(open_table(truth, column_names.PANDAROOT_TRUTH.values()))
            companions.append(SimulatedPoints(points, table))
        for kind in trackml.needed_supplements(wanted, skipped):
            if other := table.sibling(kind):
                companions.append(trackml.Supplement(other, kind, skipped))
        found = (MvdBranches(table, points, skipped), ClusterBranch(table))
        branches = [it for it in found if it.wanted and it.kind.name in self.own]
        return JaggedSource(table, layout, wanted, companions, branches)

    def _is_trackml_member(self) -> bool:
        match = trackml.MEMBER.fullmatch(Path(self.path).name)
        return match is not None and match[2].lower() == "hits"

    def _refuse_truth(self) -> None:
        if self.truth is not None:
            raise InputError(
                f"{self.path}: only a PandaRoot _digi.root takes its truth from a second file"
            )


def hit_files(
    inputs: Paths,
    truth: Paths | None = None,
    columns: Mapping[str, str | None] | None = None,
    tree: str | None = None,
    stream: bool = False,
    **tables: Paths | bool | None,
) -> list[HitFile]:
    """One for each input, with the arguments of `read_events`. None is a table's default."""
    paths = input_paths(inputs)
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map our names to the file's, not be {columns!r}")
    files = {
        name: beside(paths, given, f"--{name}")
        for name, given in tables.items()
        if not isinstance(given, bool | None)
    }
    own = frozenset(name for name in UNASKED if tables.get(name) is None)
    own |= {name for name, given in tables.items() if given is True}
    common = HitFile("", None, dict(columns or {}), tree, stream=stream, own=own)
    return [
        replace(common, path=path, truth=its_truth, beside=dict(zip(files, others, strict=True)))
        for path, its_truth, *others in zip(
            paths, beside(paths, truth, "--truth"), *files.values(), strict=True
        )
    ]


def events_in(held: ForeignTable) -> Events | None:
    """Of a table in memory, if it has the layout of another program's files."""
    if column_names.recognise(table := HeldTable(held), {}) is column_names.OWN:
        return None
    with ExitStack() as stack:
        source = HitFile(table.label)._described(table, frozenset(), stack)
        source.own_tables = UNASKED
        events = source.whole()
    warn_of([*source.alarms, *source.closing_alarms(events.n_hits)])
    return events


def _require_clusters(source: HitSource, table: Table | None) -> None:
    advice = "name a table of them with --clusters (clusters= in Python)"
    if table is None or not isinstance(source, JaggedSource) or not ClusterBranch(table).wanted:
        raise InputError(f"{source.label}: there are no clusters, as in EmcCluster; {advice}")
    if source.metadata.get("stream"):
        raise InputError(
            f"{source.label}: a stream needs the clusters' times, and those of EmcCluster differ in"
            f" meaning between versions; {advice}"
        )


def _has_running_times(table: Table) -> bool:
    """Of a table that lotf has written."""
    try:
        wanted = table.match(["event_id", "tube_id", "time"])
        _require_running_times(table.label, FlatSource(table, column_names.OWN, wanted).sample())
    except InputError:
        return False
    return True


def _require_running_times(label: str, sample: Events) -> None:
    if not sample.n_hits:
        return
    if sample.time is None or np.isnan(sample.time).all():
        raise InputError(
            f"{label}: a stream needs the hits' times, and these are absent or left out"
        )
    starts = np.fmin.reduceat(sample.time, sample.offsets[:-1][np.diff(sample.offsets) > 0])
    falls = (np.diff(starts) < 0).sum()
    if (
        len(starts) >= RESTARTING_ENTRIES
        and np.ptp(starts) < RESTART
        and 4 * falls >= len(starts) - 1
    ):
        raise InputError(f"{label}: the times start again in each event, so this is no stream")
