"""Every input table, sound or spoilt, gives the same tracks and alarms by every way in.

The ways that end in files write every output table, and each must be that of the tracks.
"""

import re
import tempfile
import warnings
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import awkward as ak
import distributed
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import uproot
from hypothesis import given, settings
from hypothesis import strategies as st

import lotf_cy
from lotf_cy import TrackFinder, Tracks
from lotf_cy.data.columns import same_columns
from lotf_cy.data.tables import CLUSTERS, OUTPUTS
from lotf_cy.testing import assert_same
from tests.files.test_further_tables import stored

# Each table's columns, from simulated events. One beside the straws has the name of its argument.
TABLES = {
    "hits": lambda events: events.to_table(),
    "mvd": lambda events: events.mvd,
}
STRAWS = "hits"
KINDS = ("stream", "bursts", "events")
EPOCH = 1_700_000_000_000_000_000


class Fault(NamedTuple):
    """It befalls any table that has the `columns`. It must raise the `alarm`."""

    columns: tuple
    spoil: object
    alarm: str = ""
    clock: int = 0  # at which all tables' times start


def scaled(names, factor, alarm):
    return Fault(names, lambda t: t.assign(**{name: t[name] * factor for name in names}), alarm)


def retimed(change, alarm, clock=0):
    return Fault(("time",), lambda t: t.assign(time=change(t["time"])), alarm, clock)


FAULTS = {
    "none": Fault((), lambda t: t),
    "since 1970": retimed(lambda time: time, "", EPOCH),
    "doubles since 1970": retimed(lambda time: time.astype(float), "too coarse", EPOCH),
    "float32": retimed(lambda time: time.astype("float32").astype(float), "too coarse", 2 * 10**9),
    "slow clock": retimed(lambda time: time // 50 * 50, "too coarse"),
    "us": scaled(("time",), 1e-3, "in ns"),
    "ps": retimed(lambda time: 1000 * time + time.index % 1000, "in ns"),
    "mm": scaled(("x", "y", "z"), 10, "look like mm"),
    "charge": scaled(("deposit",), 1e-4, "deposit"),
    "misnamed": Fault(
        ("deposit",), lambda t: t.rename(columns={"deposit": "depcharge"}), "ignored"
    ),
    "no tracks": Fault(
        ("tube_id",), lambda t: t.assign(tube_id=t["tube_id"] % 40 * 2 + 1), "track"
    ),
}


def jagged(table):
    sizes = table.groupby("event_id", sort=False).size()
    lists = {name: ak.unflatten(table[name].to_numpy(), sizes.to_numpy()) for name in table}
    return ak.zip(lists | {"event_id": sizes.index.to_numpy()}, depth_limit=1)


def to_root(table, path):
    with uproot.recreate(path) as file:
        file["table"] = {name: table[name].to_numpy() for name in table}


FORMATS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "tsv.gz": lambda table, path: table.to_csv(path, sep="\t", index=False),
    "parquet": lambda table, path: table.to_parquet(path, index=False, row_group_size=500),
    "lists.parquet": lambda table, path: ak.to_parquet(jagged(table), path),
    "root": to_root,
}
FRAMES = {
    "pandas": lambda table: table,
    "dict": lambda table: {name: table[name].to_numpy() for name in table},
    "arrow": lambda table: pa.Table.from_pandas(table, preserve_index=False),
    "records": lambda table: table.to_records(index=False),
    "awkward": lambda table: ak.Array({name: table[name].to_numpy() for name in table}),
}


class Case(NamedTuple):
    files: dict
    frames: dict
    stream: bool
    finder: TrackFinder
    chunk: int
    client: object
    output: str

    def options(self, repeats=None):
        """For the functions that read files. Only `precise` takes further tables."""
        beside = {n: path for n, path in self.files.items() if n != STRAWS}
        return {"stream": self.stream} | {
            n: [p] * repeats if repeats else p for n, p in beside.items()
        }


def by_frames(case):
    events = lotf_cy.as_events(case.frames[STRAWS])
    beside = {name: frame for name, frame in case.frames.items() if name != STRAWS}
    events = events.replace(metadata={**events.metadata, "stream": case.stream}, **beside)
    return case.finder.reconstruct(events)


def by_file(case):
    return case.finder.reconstruct(lotf_cy.read_events(case.files[STRAWS], **case.options()), 2)


def by_list(case):
    chunks = lotf_cy.iter_events(case.files[STRAWS], chunk_hits=case.chunk, **case.options())
    return case.finder.reconstruct(list(chunks))


def by_chunks(case):
    options = {"chunk_hits": case.chunk, "threads": 1 + case.chunk % 2, **case.options()}
    return Tracks.concatenate(lotf_cy.iter_tracks(case.finder, case.files[STRAWS], **options))


def as_second_input(case, scheduler=None):
    path = case.files[STRAWS].with_name(f"tracks.{case.output}")
    of_precise = [name for name, kind in OUTPUTS.items() if kind.needs is not CLUSTERS]
    tables = of_precise if case.finder.uses_mvd else ["parameters"]
    options = {"chunk_hits": 8 * case.chunk, "scheduler": scheduler, **case.options(2)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "no track has any")  # only files say so
        lotf_cy.reconstruct_files(
            case.finder, [case.files[STRAWS]] * 2, path, tables=tables, **options
        )
    tracks = lotf_cy.read_tracks(path)
    for name in tables:
        assert same_columns(stored(path, name), tracks.table(name)), name
    return tracks.of_events(tracks.file_index == 1)


def on_a_cluster(case):
    return as_second_input(case, case.client)


WAYS = [by_frames, by_file, by_list, by_chunks, as_second_input, on_a_cluster]


def outcome(way, case):
    """The tracks, and the alarms without their files' names."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        tracks = way(case)
    alarms = [str(alarm.message) for alarm in caught if alarm.category is not ResourceWarning]
    # A file keeps the column wherever times are so large that it could be needed.
    if not np.any(tracks.parameters.get("t0_fine", 1)):
        tracks = tracks.replace(
            parameters={n: v for n, v in tracks.parameters.items() if n != "t0_fine"}
        )
    return tracks, {re.sub(r"^/\S+: | \[/\S+\]$", "", alarm) for alarm in alarms}


@lru_cache
def columns_of(kind, table):
    return {*tables_of(kind, 0, 0, False)[table]}


def tables_of(kind, seed, clock, is_shuffled):
    timing = {"events": {}, "bursts": {"rate": 5e6}}.get(kind, {"rate": 1e6, "burst_length": 1e9})
    events, tables = lotf_cy.simulate(20, seed=seed, mvd=True, **timing), {}
    for name, columns in TABLES.items():
        table = pd.DataFrame(dict(columns(events)))
        table = table.drop(columns=table.filter(regex="^true_|particle_id").columns)
        if kind == "events":
            table = table.drop(columns="time", errors="ignore")
        else:
            table = table.dropna(subset="time").sort_values(["event_id", "time"])
            table["time"] = table["time"].round().astype(np.int64) + clock
        if kind == "stream":  # whose tables meet by time, so their ids need not agree
            table["event_id"] = (table["time"] - clock) // (400 if name == STRAWS else 70)
        if is_shuffled:
            table = table.sample(frac=1, random_state=seed)
        tables[name] = table.reset_index(drop=True)
    return tables


@pytest.fixture(scope="module")
def client():
    alone = {"processes": False, "n_workers": 1, "dashboard_address": None, "host": "127.0.0.1"}
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(**alone, protocol="tcp", scheduler_kwargs=http) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@st.composite
def recipes(draw):
    """Only `precise` reads deposits and the tables beside the straws."""
    kind, table = draw(st.sampled_from(KINDS)), draw(st.sampled_from([*TABLES]))
    columns = columns_of(kind, table)
    fault = draw(st.sampled_from([n for n, it in FAULTS.items() if columns >= {*it.columns}]))
    for_all = table == STRAWS and "deposit" not in FAULTS[fault].columns
    is_shuffled = draw(st.booleans())
    endings = [ending for ending in FORMATS if not (is_shuffled and "lists" in ending)]
    return {
        "kind": kind,
        "table": table,
        "fault": fault,
        "is_shuffled": is_shuffled,
        "preset": draw(st.sampled_from(["precise", *["trigger", "refined", "paper"] * for_all])),
        "seed": draw(st.integers(0, 1000)),
        "chunk": draw(st.integers(150, 900)),
        "output": draw(st.sampled_from(["parquet", "root"])),
        "formats": {name: draw(st.sampled_from(endings)) for name in TABLES},
        "frames": {name: draw(st.sampled_from([*FRAMES])) for name in TABLES},
    }


def case_of(recipe, folder, client):
    fault, is_precise = FAULTS[recipe["fault"]], recipe["preset"] == "precise"
    tables = tables_of(recipe["kind"], recipe["seed"], fault.clock, recipe["is_shuffled"])
    tables[recipe["table"]] = fault.spoil(tables[recipe["table"]])
    files, frames = {}, {}
    for name in TABLES if is_precise else [STRAWS]:
        files[name] = Path(folder, f"{name}.{recipe['formats'][name]}")
        FORMATS[recipe["formats"][name]](tables[name], files[name])
        frames[name] = FRAMES[recipe["frames"][name]](tables[name])
    finder = TrackFinder(preset=recipe["preset"])
    is_stream = recipe["kind"] == "stream"
    return Case(files, frames, is_stream, finder, recipe["chunk"], client, recipe["output"])


@settings(max_examples=settings().max_examples // 3)
@given(recipe=recipes())
def test_every_table_by_every_way_in(client, recipe):
    with tempfile.TemporaryDirectory() as folder:
        case = case_of(recipe, folder, client)
        expected, alarms = outcome(WAYS[0], case)
        if alarm := FAULTS[recipe["fault"]].alarm:
            assert any(alarm in raised for raised in alarms), alarms
        else:
            assert not alarms and len(expected) > 10, alarms
        for way in WAYS[1:]:
            tracks, raised = outcome(way, case)
            assert raised == alarms, (way.__name__, raised, alarms)
            assert_same(tracks, expected, rows=False)
