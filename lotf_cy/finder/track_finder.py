"""The track finder: configured once, then called on any number of events."""

import json
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from lotf_cy.data.columns import Frozen, FrozenColumns, read_only
from lotf_cy.data.events import Events
from lotf_cy.data.provenance import DIFFERING, UNKNOWN, Provenance
from lotf_cy.data.tables import (
    CLUSTER_TRACKS,
    CLUSTERS,
    EQUATIONS,
    MADE,
    MVD,
    kept_for,
    output_names,
)
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError, warn_of
from lotf_cy.files.conditions import ConditionsLike, load_conditions
from lotf_cy.files.drift import load_drift
from lotf_cy.files.geometry import load_geometry
from lotf_cy.files.material import load_material
from lotf_cy.finder.assumptions import (
    USUAL_RESOLUTION,
    lost_in_joining,
    origin_of,
    overruled_by,
    suited_material,
    suited_settings,
    told_by,
    told_by_conditions,
)
from lotf_cy.finder.batch import WITH_RADII, Batch
from lotf_cy.finder.cluster_checks import cluster_alarms
from lotf_cy.finder.engine import Engine
from lotf_cy.finder.grouping import group_by_time
from lotf_cy.finder.mvd_checks import (
    coarse_mvd_alarms,
    mvd_alarms,
    mvd_clock_alarms,
    untimed_mvd_alarms,
)
from lotf_cy.finder.plausibility import (
    are_mostly_tracks,
    geometry_alarms,
    overfull_alarms,
    trackless_alarms,
)
from lotf_cy.finder.segments import CutStream, Timed, shifted_t0
from lotf_cy.finder.uncalibrated import MIN_HITS, DetectorSurvey
from lotf_cy.finder.units import deposit_alarms, drift_alarms, isochrone_alarms, raised, time_alarms
from lotf_cy.geometry import Geometry, GeometryLike
from lotf_cy.geometry.cells import cell_scales
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS, DriftLike, DriftRelation
from lotf_cy.geometry.graph import Graph
from lotf_cy.geometry.material import MATERIALS, Material, MaterialLike
from lotf_cy.geometry.recognition import ADVICE, check_positions
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.settings import (
    ANY_DRIFT,
    ANY_GEOMETRY,
    ANY_MATERIAL,
    AssumedName,
    Settings,
    SettingsLike,
    as_settings,
)
from lotf_cy.tuning.values import Tuning, TuningLike, as_tuning
from lotf_cy.version import __version__

if TYPE_CHECKING:
    from fixedpoint import Formats
    from lotf_cy.trigger.arithmetic import Trigger
    from lotf_cy.trigger.search import Search

PRESETS = ("paper", "trigger", "refined", "precise")
ARITHMETICS = ("float", "fixed")
WHOLE_NUMBERS = (int, numbers.Integral)  # the first is far quicker to test


class TrackFinder(Frozen):
    """Turns fired tubes into tracks. It is immutable, picklable and safe to share between threads.

    `preset` is "paper" for LOTF itself, "refined" for LOTF followed by helix fits, or
    "precise", which ends in a fit with scattering and energy loss, on all that the hits carry.
    "trigger" gives momenta at the speed of "paper", but looks only for tracks from the target.
    `arithmetic="fixed"` runs LOTF's fit and z-projection, or all of "trigger", in the integers of
    `formats`.
    `isochrones` lets "refined" use drift radii; "trigger" and "precise" then prefer them to times.
    `settings` is a Settings, a dict of changes, or the path of such a file.
    `tuning` is likewise a Tuning, a dict or a path: it replaces the tuned constants.
    `ignore_time` sets time stamps aside.
    `drift` is the r-t relation: a built-in name, a table's path or a DriftRelation.
    `material` is likewise a name, a path or a Material.
    `mvd=False` makes "precise" leave out the vertex detector's hits.
    `tables` names further ones that the tracks should be able to give, such as "residuals",
    "states" and "exits". Those cost time, and need "precise". That preset gives "cluster_tracks"
    unasked for events that have clusters.
    `conditions` are a real detector's: Conditions, their folder, or a table of tubes.
    A geometry, field, drift relation or material that is not given follows the hits, if they tell.
    """

    geometry: Geometry
    preset: str
    arithmetic: str
    isochrones: bool
    ignore_time: bool
    settings: Settings
    formats: "Formats | None"
    drift: DriftRelation
    material: Material
    mvd: bool
    tuning: Tuning
    conditions: Conditions | None
    tables: tuple[str, ...]
    graph: Graph
    provenance: Provenance  # `describe()`, and the `origins` of what may follow the hits
    known_bad_tubes: NDArray[np.bool_]  # internal: by the conditions, in the geometry's rows
    _advice = "make another"
    _arguments: Mapping[str, Any]
    _engine: Engine
    _refusal: str | None  # of the conditions, unless the hits tell another geometry
    _counts: tuple[str, ...]  # of the rows in the tables that it keeps
    _suited: Callable[[str], "TrackFinder"]
    _matching: Callable[[], "TrackFinder"]  # this finder, for events with clusters
    _last_suited: tuple[object, object, "TrackFinder | None"]

    def __init__(
        self,
        geometry: GeometryLike = ANY_GEOMETRY,
        preset: str = "refined",
        arithmetic: str = "float",
        *,
        isochrones: bool = False,
        ignore_time: bool = False,
        settings: SettingsLike | None = None,
        formats: "Formats | None" = None,
        drift: DriftLike = ANY_DRIFT,
        material: MaterialLike = ANY_MATERIAL,
        mvd: bool = True,
        tuning: TuningLike | None = None,
        conditions: ConditionsLike | None = None,
        tables: str | Iterable[str] = (),
    ) -> None:
        require_choice("preset", preset, PRESETS)
        require_choice("arithmetic", arithmetic, ARITHMETICS)
        if isochrones and preset == "paper":
            raise InputError("the preset 'paper' does not use isochrones; 'refined' does")
        if not isinstance(mvd, bool | np.bool_):
            raise InputError("mvd must be True or False; the hits themselves go with the events")
        settings, tuning = as_settings(settings), as_tuning(tuning)
        if tuning.changes and preset == "paper":
            raise InputError("the preset 'paper' has no tuned constants; 'refined' does")
        if preset == "trigger" and (settings.fly_downwards or not settings.use_origin):
            raise InputError(
                "the preset 'trigger' looks only for tracks from the target;"
                " with use_origin=false or fly_downwards=true, use 'refined' or 'precise'"
            )
        tables = output_names(tables, EQUATIONS.name)
        for name in tables if preset != "precise" else ():
            if kept_for([name]):
                raise InputError(f"the table {name} needs the preset 'precise' (--preset precise)")
        formats, material = _formats_for(arithmetic, formats), suited_material(material, preset)
        given = {
            "geometry": geometry,
            "field": settings.field,
            "drift": drift,
            "material": material,
        }
        origins = {name: origin_of(value) for name, value in given.items()}
        told, applied, refusal = {}, None, None
        if conditions is not None:
            conditions = load_conditions(conditions)
            warn_of(overruled_by(conditions, drift, settings))
            if conditions.resolution is not None:
                settings = settings.changed(USUAL_RESOLUTION)
            told = told_by_conditions(conditions, origins)
            origins |= dict.fromkeys(told, "conditions")
        tubes = load_geometry(told.get("geometry", geometry))
        relation = load_drift(told.get("drift", drift))
        try:
            applied = conditions and conditions.for_geometry(tubes)
        except InputError as error:
            refusal = f"{error}; {ADVICE}"
            if origins["geometry"] != "assumed":
                raise InputError(refusal) from None
        settings = suited_settings(settings, tubes, relation)
        suited = suited_settings(Settings(), tubes, relation)  # by value, which files keep
        by_cell = settings.neighbour_distance == suited.neighbour_distance
        graph = _graph(
            tubes, tubes.name, settings.neighbour_distance, settings.sector_link_distance, by_cell
        )
        loaded = {
            "geometry": tubes,
            "preset": preset,
            "arithmetic": arithmetic,
            "isochrones": bool(isochrones),
            "ignore_time": bool(ignore_time),
            "settings": settings,
            "formats": formats,
            "drift": relation,
            "material": load_material(material, tubes),
            "mvd": bool(mvd),
            "tuning": tuning,
            "conditions": conditions,
            "tables": tables,
        }
        arguments = loaded | {n: v for n, v in given.items() if isinstance(v, AssumedName)}
        if "drift" in told:
            arguments["drift"] = ANY_DRIFT
        if isinstance(material, str) and material in MATERIALS:  # it goes with the geometry
            arguments["material"] = material
        matching = arguments | {"tables": (*tables, CLUSTER_TRACKS.name)}
        engine = Engine(graph, loaded | {"conditions": applied})
        vars(self).update(
            loaded,
            graph=engine.graph,
            known_bad_tubes=read_only(applied.is_bad if applied else np.zeros(len(tubes), bool)),
            _refusal=refusal,
            _arguments=MappingProxyType(arguments),
            _engine=engine,
            _counts=tuple(MADE[name].count for name in sorted(kept_for(tables))),
            _suited=lru_cache(maxsize=4)(partial(_told, arguments, origins)),
            _matching=cache(partial(_told, matching, origins, "{}")),
            _last_suited=(None, None, None),
        )
        vars(self)["provenance"] = Provenance({**self.describe(), "origins": origins})

    @property
    def uses_mvd(self) -> bool:
        """Where the events have such hits."""
        return self.mvd and self.preset == "precise"

    @property
    def uses_clusters(self) -> bool:
        """Internal: its tracks have `e_over_p` and `cluster_tracks`, whatever the events."""
        return CLUSTER_TRACKS.name in self.tables

    def tables_used(self) -> frozenset[str]:
        """Internal: the names of those that it reads beside the straw hits."""
        return frozenset([MVD.name] * self.uses_mvd + [CLUSTERS.name] * (self.preset == "precise"))

    def keeping(self, tables: Iterable[str]) -> Self:
        """Internal: this finder, whose tracks can give these tables too."""
        tables = (*self.tables, *tables)
        is_alike = self.uses_clusters == (CLUSTER_TRACKS.name in tables)
        if is_alike and kept_for(tables) == kept_for(self.tables):
            return self
        return type(self)(**{**self._arguments, "tables": tables})

    @property
    def trigger(self) -> "Trigger | None":
        """Internal: the design and the kernels of that preset, for the firmware tools."""
        return self._engine.trigger

    def with_conditions(self, conditions: ConditionsLike | None) -> "TrackFinder":
        """This finder with other conditions, whose drift relation replaces any that was given."""
        changes: dict[str, Any] = {"conditions": None}
        if conditions is not None:
            changes["conditions"] = conditions = load_conditions(conditions)
            changes |= {"drift": ANY_DRIFT} if conditions.drift else {}
        return TrackFinder(**{**self._arguments, **changes})

    def reconstruct(self, events: object, threads: int = 1) -> Tracks:
        """The tracks in Events, or in what `as_events` takes, whatever the `threads`."""
        tracks, alarms = self.reconstruct_quietly(events, threads, survey=True)
        warn_of(alarms)
        return tracks

    def reconstruct_quietly(
        self,
        events: object,
        threads: int,
        others: Timed | None = None,
        *,
        checks: bool = True,
        survey: bool = False,
    ) -> tuple[Tracks, list[Warning]]:
        """Internal: it returns the warnings. `others` are a stream's hits around these entries.

        With `survey`, these events are all of an input, and may show that it needs calibrating.
        """
        finder, given = self.prepared(events, threads)
        batch, cut = finder._segmented(given, others)
        columns = finder._engine.run_threaded(batch, threads)
        overfull, found = _overfull(batch, cut, columns), finder._tracks(batch, columns)
        tracks = _as_given(found, given, cut)
        alarms = finder._checked(batch, found, tracks, cut) if checks else []
        alarms += overfull
        if survey and len(given.events.tube_id) >= MIN_HITS:
            alarms += DetectorSurvey(finder).of_all(given.events, tracks)
        if DIFFERING in given.events.metadata:
            alarms[:0] = lost_in_joining(given.events, finder.provenance)
        return tracks, alarms

    def prepared(self, events: object, threads: int) -> tuple["TrackFinder", Batch]:
        """Internal: the finder that suits these events, and them, checked."""
        if not isinstance(threads, WHOLE_NUMBERS) or threads < 1:
            raise InputError(f"threads must be a whole number from 1, not {threads!r}")
        given = self._batch(events)
        finder = self.suited_to(given.events)
        check_positions(given.events, finder.geometry)
        return finder, given

    def alarms_of(self, events: Events, tracks: Tracks) -> list[Warning]:
        """Internal: those that `checks=False` left out, for events that are no stream."""
        return self.suited_to(events)._checked(self._batch(events), tracks, tracks, None)

    def suited_to(self, events: Events) -> "TrackFinder":
        """This finder, with what the hits tell in place of what it only assumes."""
        if events.clusters is not None and self.preset == "precise" and not self.uses_clusters:
            return self._matching().suited_to(events)
        if events.tube_centres is None and events.metadata is UNKNOWN:
            return self
        metadata, centres, finder = self._last_suited  # a loop over events brings the same
        if metadata is not events.metadata or centres is not events.tube_centres:
            told = told_by(events, self.provenance["origins"])
            finder = self._suited(json.dumps(told)) if told else None
            vars(self)["_last_suited"] = events.metadata, events.tube_centres, finder
        return finder or self

    def trace(self, events: object) -> dict[str, Tracks]:
        """The state after each phase. Before "z", hits are at the centres of their tubes."""
        given = self._batch(events)
        finder = self.suited_to(given.events)
        batch, cut = finder._segmented(given)
        phases = finder._engine.trace(batch)
        warn_of(_overfull(batch, cut, [*phases.values()][-1]))
        return {
            phase: _as_given(finder._tracks(batch, columns), given, cut)
            for phase, columns in phases.items()
        }

    def profile(self, events: object) -> dict[str, float]:
        """The seconds that one thread spends in each phase."""
        given = self._batch(events)
        finder = self.suited_to(given.events)
        return finder._engine.profile(finder._segmented(given)[0])[0]

    def new_arithmetic(self) -> Arithmetic:
        """Kernels for `reconstruct_with`. Internal: the firmware tools record through them."""
        return self._engine.new_arithmetic()

    def reconstruct_with(self, events: object, arithmetic: "Arithmetic | Search") -> Tracks:
        """`reconstruct` on one thread with these kernels. Internal, like `new_arithmetic`."""
        given = self._batch(events)
        batch, cut = self._segmented(given)
        columns = self._engine.run(batch, arithmetic)
        warn_of(_overfull(batch, cut, columns))
        return _as_given(self._tracks(batch, columns), given, cut)

    def describe(self) -> dict[str, Any]:
        """Everything that decides the result, fit for JSON."""
        return {
            "version": __version__,
            "geometry": self.geometry.name,
            "geometry_digest": self.geometry.digest,
            **({"geometry_path": self.geometry.path} if self.geometry.path else {}),
            "preset": self.preset,
            "arithmetic": self.arithmetic,
            "isochrones": self.isochrones,
            "ignore_time": self.ignore_time,
            "settings": self.settings.as_dict(),
            "drift": self.drift.describe(),
            "material": self.material.describe(),
            "mvd": self.mvd,
            "tuning": None if self.preset == "paper" else dict(self.tuning),
            "formats": None if self.formats is None else self.formats.to_toml(),
            **({"conditions": self.conditions.describe()} if self.conditions else {}),
        }

    def __repr__(self) -> str:
        flags = [
            name for name in ("isochrones", "ignore_time", "conditions") if getattr(self, name)
        ]
        words = [self.geometry.name, self.preset, self.arithmetic, *flags]
        return f"<TrackFinder: {', '.join(words)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(TrackFinder, **self._arguments), ()

    def _batch(self, events: object) -> Batch:
        return Batch(
            events,
            times=not self.ignore_time,
            isochrones=self.isochrones,
            preset=self.preset,
            mvd=self.uses_mvd,
            counts=self._counts,
        )

    def _segmented(
        self, given: Batch, others: Timed | None = None
    ) -> tuple[Batch, CutStream | None]:
        """What the engine works on: the events, or a stream's segments."""
        if self._refusal:
            raise InputError(self._refusal)
        events = given.events
        if "stream" not in events.metadata or not events.metadata["stream"]:
            return given if given.counts == self._counts else self._batch(events), None
        if self.ignore_time:
            raise InputError("a stream cannot be reconstructed without its times")
        self.geometry.rows_of(events.tube_id)  # a segment's number would tell nobody where
        unused = dict.fromkeys(events.tables.keys() - self.tables_used())
        own = events.replace(**unused) if unused else events
        cut = CutStream(self.settings, own, others, self.conditions)
        return self._batch(cut.events), cut

    def _checked(
        self, batch: Batch, found: Tracks, tracks: Tracks, cut: CutStream | None
    ) -> list[Warning]:
        """`found` are the tracks in the rows of `batch`, and `tracks` the caller's."""
        reads_more = self.isochrones or self.preset in WITH_RADII or batch.hits.has_times
        if not reads_more and are_mostly_tracks(batch.events, found):
            return []
        return raised(self._alarms(batch, found, tracks, cut))

    def _tracks(self, batch: Batch, columns: dict[str, Any]) -> Tracks:
        events, parameters = batch.events, columns["parameters"]
        columns.pop("overfull")
        t0, by_event = parameters["t0"], columns["event_offsets"]
        if batch.hits.has_times:
            groups = group_by_time(t0, by_event, self.settings.group_gap)
        else:
            groups = np.zeros(len(t0), np.int32)
        groups.setflags(write=False)
        parameters["t0_group"] = groups
        columns["parameters"], columns["source_row"] = FrozenColumns(parameters), None
        if not batch.has_mvd:
            columns["mvd"] = None
        for kind in (kind for kind in MADE.values() if kind.count in self._counts):
            columns[kind.held_as] = kind.typed(columns[kind.held_as])
        if events.source_row is not None:
            columns["source_row"] = read_only(events.source_row[columns["row"]])
        tracks = Tracks.unchecked(columns, events, self.provenance)
        if self.uses_clusters:
            from lotf_cy.physics.clusters import matches_of

            parameters, columns["clusters"] = matches_of(tracks, events, self.settings)
            tracks = Tracks.unchecked(columns | {"parameters": parameters}, events, self.provenance)
        if batch.hits.has_times and events.time_fine is not None:
            origin = events.time_origin().repeat(np.diff(by_event))
            return tracks.replace(parameters=parameters | shifted_t0(origin, t0, exactly=True))
        return tracks

    def _alarms(
        self, batch: Batch, found: Tracks, tracks: Tracks, cut: CutStream | None
    ) -> Iterator[Warning]:
        events, settings, timed = batch.events, self.settings, batch.hits.has_times
        if self.isochrones or (self.preset in WITH_RADII and not timed):
            yield from isochrone_alarms(events, settings.tube_radius)
        if self.preset == "precise":
            yield from deposit_alarms(events, settings)
        # Segments hide times that are too coarse or too far apart.
        of_times = [] if cut is None else list(time_alarms(cut.own, self.graph, settings))
        if timed and not of_times:
            of_times = list(time_alarms(events, self.graph, settings))
        if cut is not None:
            yield from untimed_mvd_alarms(cut.own)
        if self.uses_clusters:
            yield from cluster_alarms(events, found, settings)
        if batch.has_mvd:
            of_mvd: list[Warning] = []
            if timed and not of_times:
                rows = events.mvd if cut is None else cut.given[MVD.name]
                of_mvd = coarse_mvd_alarms(rows, tracks.t0, settings)
                of_mvd = of_mvd or mvd_clock_alarms(events, settings, self.graph)
            yield from of_mvd or mvd_alarms(events, found, self.geometry, settings)
        yield from (
            of_times or geometry_alarms(events, self.graph) or trackless_alarms(events, found)
        )
        # A relation that was measured on this detector is better judged by the fits' chi2.
        is_measured = self.conditions is not None and self.drift not in DRIFT_RELATIONS.values()
        if (
            timed
            and self.preset != "paper"
            and settings.use_drift
            and not (of_times or is_measured)
        ):
            yield from drift_alarms(events, found, self.drift, settings.tube_radius, self.graph)


def _overfull(batch: Batch, cut: CutStream | None, columns: dict[str, Any]) -> list[Warning]:
    skipped = columns["overfull"]
    return overfull_alarms(None if cut else batch.events.event_id[skipped]) if skipped else []


def _as_given(found: Tracks, given: Batch, cut: CutStream | None) -> Tracks:
    """In the events and rows that the caller knows."""
    tracks = found if cut is None else cut.in_entries(found)
    return tracks.in_source_rows() if given.is_converted else tracks


def _told(arguments: dict[str, Any], origins: dict[str, str], told: str) -> TrackFinder:
    """The finder with what the hits tell, as JSON, in place of what it assumed."""
    changes = json.loads(told)
    origins = origins | dict.fromkeys(changes, "hits")
    if "field" in changes:
        changes["settings"] = arguments["settings"].changed({"field": changes.pop("field")})
    finder = TrackFinder(**arguments | changes)
    vars(finder)["provenance"] = Provenance({**finder.provenance, "origins": origins})
    return finder


def require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        *others, last = map(repr, choices)
        raise InputError(f"{name} must be {', '.join(others)} or {last}, not {value!r}")


def _formats_for(arithmetic: str, formats: "Formats | None") -> "Formats | None":
    if arithmetic == "float":
        if formats is not None:
            raise InputError("formats have no effect unless the arithmetic is 'fixed'")
        return None
    from fixedpoint import Formats

    if formats is not None and not isinstance(formats, Formats):
        raise InputError(f"formats must be a fixedpoint.Formats, not a {type(formats).__name__}")
    return Formats() if formats is None else formats


@lru_cache(maxsize=4)
def _graph(
    geometry: Geometry, name: str, neighbours: float, sector_links: float, by_cell: bool
) -> Graph:
    """Cached by name too, because equal geometries of two names give different messages."""
    return Graph(geometry, neighbours, sector_links, cell_scales(geometry) if by_cell else None)
