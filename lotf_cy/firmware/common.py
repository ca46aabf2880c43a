"""What the firmware commands share: their arguments, their errors, tables and output folders."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fixedpoint import FixedPointError, Formats
from hls_reference import HlsError
from lotf_cy.arrays.events import as_events
from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike, atomic_output, check_outputs
from lotf_cy.files.hits import iter_events
from lotf_cy.finder.track_finder import TrackFinder
from lotf_cy.geometry.recognition import check_positions

FormatsLike: TypeAlias = Formats | PathLike | None

MAX_HITS = 1_000_000  # every kernel call is held in memory: about 2 kB for each hit


@contextmanager
def input_errors() -> Iterator[None]:
    """Turns the errors of fixedpoint and hls_reference into InputError."""
    try:
        yield
    except (FixedPointError, HlsError) as error:
        raise InputError(str(error)) from None


def as_formats(formats: FormatsLike, default: Formats | None = None) -> Formats:
    if formats is None:
        return default or Formats()
    if isinstance(formats, Formats):
        return formats
    if not isinstance(formats, str | os.PathLike):
        raise InputError(f"formats must be a Formats or a path, not a {type(formats).__name__}")
    with input_errors():
        return Formats.load(formats)


def formats_for(finder: TrackFinder | None, formats: FormatsLike) -> Formats:
    """Those given, or else the finder's own, or else the default."""
    return as_formats(formats, None if finder is None else finder.formats)


def chosen_tops(
    names: Iterable[str] | None, offered: Sequence[str], having: str
) -> tuple[str, ...]:
    """One name, several, or for None all that are offered."""
    chosen = offered if names is None else [names] if isinstance(names, str) else [*names]
    if not chosen or not set(chosen) <= set(offered):
        raise InputError(f"{having} for {', '.join(offered)}, not for {chosen!r}")
    return tuple(dict.fromkeys(chosen))


def first_events(chunks: Iterable[Events], count: int | None = None) -> Events:
    """The first `count` events, or all. It stops reading once they are too many for `hits_of`."""
    parts: list[Events] = []
    for chunk in chunks:
        parts.append(chunk)
        if sum(p.n_hits for p in parts) > MAX_HITS or (count and sum(map(len, parts)) >= count):
            break
    return Events.concatenate(parts)[:count]


def hits_of(events: object) -> Events:
    """Events from a file or from memory. Without a hit there is nothing to record or measure."""
    if isinstance(events, str | os.PathLike):
        events = first_events(iter_events(events))
    hits = as_events(events)
    if not hits.n_hits:
        raise InputError("there are no hits to reconstruct")
    if hits.n_hits > MAX_HITS:
        raise InputError(
            f"the firmware commands record at most {MAX_HITS:,} hits: use fewer events (--events N)"
        )
    return hits


def with_formats(
    finder: TrackFinder | None, formats: Formats | None, events: Events
) -> TrackFinder:
    """`finder`, or the preset "paper", for these events in these formats; floating for None."""
    suited = (finder or TrackFinder(preset="paper")).suited_to(events)
    check_positions(events, suited.geometry)
    return in_formats(suited, formats)


def in_formats(finder: TrackFinder, formats: Formats | None) -> TrackFinder:
    return TrackFinder(
        finder.geometry,
        finder.preset,
        "float" if formats is None else "fixed",
        isochrones=finder.isochrones,
        ignore_time=finder.ignore_time,
        settings=finder.settings,
        formats=formats,
        drift=finder.drift,
        material=finder.material,
        tuning=finder.tuning,
        mvd=finder.mvd,
        conditions=finder.conditions,
    )


class Marker(NamedTuple):
    """The file by which a command knows a folder as its own earlier output."""

    name: str
    signature: str

    def marks(self, folder: PathLike) -> bool:
        path = Path(folder, self.name)
        return path.is_file() and self.signature.encode() in path.read_bytes()


def require_folder(folder: PathLike) -> None:
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder}: the output must be a folder, but this is a file")


def require_own(folder: PathLike, marker: Marker, *names: str) -> None:
    """Only a marked folder has its files replaced."""
    require_folder(folder)
    for path in (Path(folder, name) for name in (*names, marker.name)):
        if path.exists() and not marker.marks(folder):
            raise InputError(
                f"{path} is there already, and not from this command: choose another folder"
            )


def write_folder(
    folder: PathLike,
    files: Mapping[str, bytes],
    marker: Marker | None,
    inputs: Iterable[object] = (),
) -> None:
    """Writes each file whole, the marker first."""
    require_folder(folder)
    paths = {name: Path(folder, name) for name in files}
    existing = [path for path in paths.values() if path.exists()]
    check_outputs(existing, [path for path in inputs if isinstance(path, str | os.PathLike)])
    if marker is not None:
        require_own(folder, marker, *files)
    for name in sorted(files, key=lambda name: marker is None or name != marker.name):
        paths[name].parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(paths[name]) as temporary:
            temporary.write_bytes(files[name])


def write_design(
    folder: PathLike, files: Mapping[str, bytes], marker: Marker, formats: FormatsLike
) -> None:
    """Writing again after an edit of the folder's own formats.toml leaves that file as it is."""
    own = Path(folder, "formats.toml")
    if not isinstance(formats, Formats | None) and own.exists() and own.samefile(formats):
        files = {name: content for name, content in files.items() if name != own.name}
    write_folder(folder, files, marker, [formats])
