"""The track finder: configured once, then called on any number of events."""

import numbers
from dataclasses import asdict
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.files.geometry import load_geometry
from lotf_cy.finder.engine import Batch, Engine
from lotf_cy.finder.grouping import group_by_time
from lotf_cy.finder.plausibility import check_positions, warn_if_implausible
from lotf_cy.geometry import Geometry, GeometryLike
from lotf_cy.geometry.graph import Graph
from lotf_cy.kernels.arithmetic import Arithmetic
from lotf_cy.settings import Settings
from lotf_cy.version import __version__

if TYPE_CHECKING:
    from fixedpoint import Formats

PRESETS = ("paper", "refined")
ARITHMETICS = ("float", "fixed")


class TrackFinder:
    """Turns fired tubes into tracks. It is immutable, picklable and safe to share between threads.

    `preset` is "paper" for LOTF as published, or "refined" for LOTF followed by helix fits.
    `arithmetic="fixed"` runs the fit and the z-projection in the integers of `formats`.
    `isochrones` lets "refined" use drift radii; `ignore_time` sets time stamps aside.
    """

    geometry: Geometry
    preset: str
    arithmetic: str
    isochrones: bool
    ignore_time: bool
    settings: Settings
    formats: "Formats | None"
    graph: Graph
    _engine: Engine

    def __init__(
        self,
        geometry: GeometryLike = "panda-stt1",
        preset: str = "refined",
        arithmetic: str = "float",
        *,
        isochrones: bool = False,
        ignore_time: bool = False,
        settings: Settings | None = None,
        formats: "Formats | None" = None,
    ) -> None:
        _require_choice("preset", preset, PRESETS)
        _require_choice("arithmetic", arithmetic, ARITHMETICS)
        if isochrones and preset == "paper":
            raise InputError("the preset 'paper' does not use isochrones; 'refined' does")
        settings = Settings() if settings is None else settings
        if not isinstance(settings, Settings):
            raise InputError(f"settings must be a Settings, not a {type(settings).__name__}")
        formats = _formats_for(arithmetic, formats)
        tubes = load_geometry(geometry)
        graph = _graph(
            tubes, tubes.name, settings.neighbour_distance, settings.sector_link_distance
        )
        vars(self).update(
            geometry=tubes,
            preset=preset,
            arithmetic=arithmetic,
            isochrones=bool(isochrones),
            ignore_time=bool(ignore_time),
            settings=settings,
            formats=formats,
            graph=graph,
            _engine=Engine(graph, settings, formats, preset == "refined", bool(isochrones)),
        )

    def reconstruct(self, events: object, threads: int = 1) -> Tracks:
        """The tracks in Events, an Awkward array or a pandas frame, whatever the `threads`."""
        if not isinstance(threads, numbers.Integral) or threads < 1:
            raise InputError(f"threads must be a whole number from 1, not {threads!r}")
        batch = self._batch(events)
        check_positions(batch.events, self.geometry)
        tracks = self._tracks(batch, self._engine.run_threaded(batch, threads))
        warn_if_implausible(batch.events, self.graph)
        return tracks

    def trace(self, events: object) -> dict[str, Tracks]:
        """The state after each phase. Before "z", hits are at the centres of their tubes."""
        batch = self._batch(events)
        states = self._engine.trace(batch)
        return {phase: self._tracks(batch, columns) for phase, columns in states.items()}

    def profile(self, events: object) -> dict[str, float]:
        """The seconds that one thread spends in each phase."""
        return self._engine.profile(self._batch(events))[0]

    def new_arithmetic(self) -> Arithmetic:
        """Kernels for `reconstruct_with`. Internal: the firmware tools record through them."""
        return self._engine.new_arithmetic()

    def reconstruct_with(self, events: object, arithmetic: Arithmetic) -> Tracks:
        """`reconstruct` on one thread with these kernels. Internal, like `new_arithmetic`."""
        batch = self._batch(events)
        return self._tracks(batch, self._engine.run(batch, arithmetic))

    def describe(self) -> dict[str, Any]:
        """Everything that decides the result, fit for JSON."""
        return {
            "version": __version__,
            "geometry": self.geometry.name,
            "geometry_digest": self.geometry.digest,
            "preset": self.preset,
            "arithmetic": self.arithmetic,
            "isochrones": self.isochrones,
            "ignore_time": self.ignore_time,
            "settings": asdict(self.settings),
            "formats": None if self.formats is None else self.formats.to_toml(),
        }

    def __repr__(self) -> str:
        flags = [name for name in ("isochrones", "ignore_time") if getattr(self, name)]
        words = [self.geometry.name, self.preset, self.arithmetic, *flags]
        return f"<TrackFinder: {', '.join(words)}>"

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a TrackFinder cannot be changed; make another")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        derived = ("graph", "_engine")
        arguments = {name: value for name, value in vars(self).items() if name not in derived}
        return partial(TrackFinder, **arguments), ()

    def _batch(self, events: object) -> Batch:
        return Batch(events, times=not self.ignore_time, isochrones=self.isochrones)

    def _tracks(self, batch: Batch, columns: dict[str, Any]) -> Tracks:
        parameters = columns["parameters"]
        if batch.hits.has_times:
            groups = group_by_time(
                parameters["t0"], columns["event_offsets"], self.settings.group_gap
            )
        else:
            groups = np.zeros(len(parameters["t0"]), np.int32)
        parameters["t0_group"] = groups
        if (source_row := batch.events.source_row) is not None:
            columns["row" if batch.is_converted else "source_row"] = source_row[columns["row"]]
        return Tracks(event_id=batch.events.event_id, **columns)


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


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
def _graph(geometry: Geometry, name: str, neighbours: float, sector_links: float) -> Graph:
    """Cached by name too, because equal geometries of two names give different messages."""
    return Graph(geometry, neighbours, sector_links)
