"""Records a release: its public interface, and a small file of every kind that it writes.

Run it as a script in an environment that has the release: python tests/released/record.py FOLDER
"""

import argparse
import dataclasses
import enum
import importlib.util
import inspect
import io
import json
import pickle
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np

import fixedpoint
import lotf_cy
from lotf_cy import firmware
from lotf_cy.cli import build_parser, main

# The names in `__all__`, and those that only the docs make public.
PUBLIC = {
    "lotf_cy": (),
    "lotf_cy.firmware": (),
    "lotf_cy.plots": (),
    "lotf_cy.scoring": (),
    "lotf_cy.testing": (),
    "fixedpoint": (),
    "fixedpoint.oracle": ("Oracle",),
    "fixedpoint.strategies": (),
    "hls_reference": (),
}
ENDINGS = ("csv", "csv.gz", "tsv", "parquet", "root")
PRECISE_ENDINGS = ("csv", "parquet", "root")
PRECISE_TABLES = ("hits", "mvd", "particles", "tracks", "parameters", "mvd_tracks", "vertices")


def arguments_of(function):
    """Name, kind and default of each; None for what has no signature."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def members_of(kind):
    names = {*vars(kind), *getattr(kind, "__annotations__", ())}
    members = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {
        name: arguments_of(member) if inspect.isroutine(member) else None
        for name, member in members.items()
        if not (inspect.isroutine(member) and "Internal" in (member.__doc__ or ""))
    }


def python_interface():
    """Each public name, with its arguments if it can be called."""
    names = {}
    for module_name, documented in PUBLIC.items():
        if importlib.util.find_spec(module_name) is None:
            continue
        module = importlib.import_module(module_name)
        for name in (*getattr(module, "__all__", ()), *documented):
            thing = getattr(module, name)
            is_enum = isinstance(thing, enum.EnumType)
            names[f"{module_name}.{name}"] = None if is_enum else arguments_of(thing)
            if inspect.isclass(thing):
                names |= {f"{module_name}.{name}.{n}": a for n, a in members_of(thing).items()}
    return names


def command_interface(parser=None):
    """Each option and positional argument of each command."""
    parser, options = parser or build_parser(), {}
    positions = iter(range(99))
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                options |= command_interface(command)
            continue
        for name in action.option_strings or [f"argument {next(positions)}"]:
            options[f"{parser.prog} {name}"] = {
                "values": action.nargs,
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return options


def json_keys(folder):
    """Of the commands that print JSON, run on the recorded files."""
    hits, tracks = str(folder / "hits.parquet"), str(folder / "reconstructed.parquet")
    commands = {"evaluate": [hits, tracks], "compare": [tracks, tracks]}
    keys = {}
    for command, arguments in commands.items():
        if f"lotf {command} --json" in command_interface():
            with redirect_stdout(io.StringIO()) as printed:
                main([command, *arguments, "--json"])
            keys[command] = sorted(json.loads(printed.getvalue()))
    return keys


def plain(columns):
    return {name: np.asarray(column).tolist() for name, column in columns.items()}


def write_files(folder):
    """Writes each kind of file, and gives what they hold, taken from memory."""
    simulated = lotf_cy.simulate(1, seed=3, beam=1.5)
    timed = simulated.replace(time=300 * simulated.isochrone, true_t0=np.zeros(simulated.n_hits))
    events = lotf_cy.Events.concatenate([lotf_cy.Events([], [0, 0]), timed]).replace(
        event_id=[9, 4]
    )
    finder = lotf_cy.TrackFinder(isochrones=True)
    tracks = finder.reconstruct(events).replace(file_index=[0, 1])
    stt = lotf_cy.load_geometry()
    geometry = lotf_cy.Geometry(**{name: column[::400] for name, column in stt.columns.items()})
    for ending in ENDINGS:
        lotf_cy.write_events(events, folder / f"hits.{ending}", metadata={"note": "mine"})
        paths = folder / f"tracks.{ending}", folder / f"parameters.{ending}"
        lotf_cy.write_tracks(tracks, *paths, rows=True)
        lotf_cy.write_geometry(geometry, folder / f"geometry.{ending}")
    with chdir(folder):
        main(["reconstruct", "hits.parquet", "-o", "reconstructed.parquet", "--quiet"])
    settings = lotf_cy.Settings(field=1.0, quadratic=True, anchor_tubes=2)
    (folder / "settings.toml").write_text(settings.to_toml())
    formats = fixedpoint.Formats(
        position=fixedpoint.Signal(16, 7, "AP_TRN", "AP_WRAP"), table_bits=5
    )
    formats.save(folder / "formats.toml")
    # The ROMs of the whole tracker would outweigh all other files.
    fired = np.isin(stt.columns["tube_id"], events.tube_id)
    small = lotf_cy.Geometry(**{name: column[fired] for name, column in stt.columns.items()})
    in_small = lotf_cy.TrackFinder(small, "paper")
    vectors = firmware.vectors(
        events.replace(metadata=None), folder / "vectors", formats, finder=in_small
    )
    firmware.csim(folder / "vectors")
    return {
        "hits": plain(events.to_table()),
        "event_id": events.event_id.tolist(),
        "tracks": plain(tracks.to_table()),
        "parameters": plain(tracks.parameter_table()),
        "geometry": plain(geometry.columns),
        "description": dict(tracks.metadata),
        "settings": dataclasses.asdict(settings),
        "formats": dataclasses.asdict(formats),
        "vectors": {top: len(vectors.labels_of(top)) for top in vectors.tops},
        "roms": vectors.roms.digest,
    }


def precise_paths(folder, ending):
    return {table: folder / "precise" / f"{table}.{ending}" for table in PRECISE_TABLES}


def write_precise_files(folder):
    """The same for a burst with MVD hits and particles, and all that `precise` makes of it."""
    (folder / "precise").mkdir()
    events = lotf_cy.simulate(2, seed=3, rate=2e7, mvd=True)
    finder = lotf_cy.TrackFinder(preset="precise")
    tracks = finder.reconstruct(events)
    for ending in PRECISE_ENDINGS:
        paths = precise_paths(folder, ending)
        lotf_cy.write_events(events, paths["hits"], particles=paths["particles"], mvd=paths["mvd"])
        others = {name: paths[name] for name in ("parameters", "mvd_tracks", "vertices")}
        lotf_cy.write_tracks(tracks, paths["tracks"], **others)
    with chdir(folder / "precise"):
        inputs = ["hits.root", "--mvd", "mvd.root", "--preset", "precise"]
        main(["reconstruct", *inputs, "-o", "by_event.root", "--by-event", "--quiet"])
    return {
        "hits": plain(events.to_table()),
        "mvd": plain(events.mvd),
        "particles": plain(events.particles),
        "tracks": plain(tracks.replace(row=None).to_table()),
        "parameters": plain(tracks.parameter_table()),
        "mvd_tracks": plain(tracks.mvd_table()),
        "vertices": plain(tracks.vertices()),
        "description": dict(tracks.metadata),
    }


def objects_to_pickle():
    events = lotf_cy.simulate(2, seed=3, rate=2e7, mvd=True)
    finder = lotf_cy.TrackFinder(preset="precise")
    whole, settings = lotf_cy.load_geometry(), lotf_cy.Settings(field=1.0)
    return {
        "events": events,
        "finder": finder,
        "tracks": finder.reconstruct(events),
        "fixed": lotf_cy.TrackFinder(preset="paper", arithmetic="fixed", settings=settings),
        "settings": settings,
        "geometry": lotf_cy.Geometry(**{name: v[:9] for name, v in whole.columns.items()}),
    }


def dump(content, path):
    """A line for each entry, so that two releases can be compared by eye."""
    parts = []
    for part, entries in content.items():
        if isinstance(entries, dict):
            lines = (
                f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items()
            )
            parts.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
        else:
            parts.append(f'"{part}": {json.dumps(entries)}')
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    dump(write_files(target), target / "contents.json")
    dump(write_precise_files(target), target / "precise" / "contents.json")
    (target / "precise" / "objects.pickle").write_bytes(pickle.dumps(objects_to_pickle()))
    interface = {"python": python_interface(), "commands": command_interface()}
    dump(interface | {"json": json_keys(target)}, target / "interface.json")
