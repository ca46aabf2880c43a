"""A real cluster of two worker processes on the loopback interface."""

import contextlib
import itertools
import os
import pkgutil
import signal
import socket
import sys

import awkward as ak
import dask
import distributed
import pandas as pd
import pytest

import lotf_cy
from lotf_cy import GeometryWarning, InputError


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Even without a dashboard, the scheduler has an HTTP server that needs an address.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def small_ranges(monkeypatch):
    """So that these few hits make several tasks."""
    monkeypatch.setattr("lotf_cy.runner.cluster.CHECKED_HITS", 0)


@pytest.fixture
def inputs(events, tmp_path):
    """Each kind of input that is cut into ranges in its own way, or not at all."""
    for ending in ("parquet", "root", "csv"):
        lotf_cy.write_events(events, tmp_path / f"flat.{ending}")
    lotf_cy.write_events(events[:0], tmp_path / "nothing.parquet")
    ak.to_parquet(events.to_awkward(), tmp_path / "jagged.parquet", row_group_size=7)
    events.to_pandas().sample(frac=1, random_state=0).to_parquet(tmp_path / "shuffled.parquet")
    (tmp_path / "trackml").mkdir()
    for event in events[:20]:
        name = f"trackml/event{event.event_id[0]}-hits.csv"
        pd.DataFrame({"module_id": event.tube_id}).to_csv(tmp_path / name)
    return sorted(path.name for path in tmp_path.iterdir())


def test_the_command_gives_the_local_result(client, inputs, lotf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # which the workers do not follow
    outputs = ["tracks.parquet", "parameters.csv"]
    command = ["reconstruct", *inputs, "-o", outputs[0], "--parameters", outputs[1], "--rows"]
    assert lotf(*command)[0] == 0
    local = [(tmp_path / name).read_bytes() for name in outputs]
    for name in outputs:
        (tmp_path / name).unlink()
    assert lotf(*command, "--scheduler", client.scheduler.address, "--chunk-hits", 200)[0] == 0
    assert [(tmp_path / name).read_bytes() for name in outputs] == local
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([*inputs, *outputs])


def test_the_parts_of_a_joined_input_stay_apart(client, finder, events, tmp_path):
    (folder := tmp_path / "runs").mkdir()
    for run in range(2):
        lotf_cy.write_events(events[run:9], folder / f"{run}.parquet")
    for name, scheduler in (("local.root", None), ("remote.root", client)):
        lotf_cy.reconstruct_files(finder, folder, tmp_path / name, scheduler=scheduler)
    remote = lotf_cy.read_tracks(tmp_path / "remote.root")
    assert remote == lotf_cy.read_tracks(tmp_path / "local.root")
    assert remote.file_index.tolist() == [0] * 9 + [1] * 8


@pytest.mark.parametrize("name", ["all", "{stem}"])
def test_what_each_input_decided_reaches_the_client(client, finder, data, tmp_path, name):
    runs = [data / "faults" / f"run_{run}.csv" for run in "ab"]
    with pytest.warns(lotf_cy.InputWarning, match="differ in their drift"):
        local, remote = (
            lotf_cy.reconstruct_files(finder, runs, tmp_path / f"{name}.csv", scheduler=scheduler)
            for scheduler in (None, client)
        )
    assert remote.notes == local.notes and len(remote.notes) == 2


@pytest.mark.parametrize("name", ["all", "{stem}"])
def test_the_warning_of_no_vertices_reaches_the_client(client, events, tmp_path, name):
    lotf_cy.write_events(events, tmp_path / "hits.parquet")
    with pytest.warns(lotf_cy.InputWarning, match="no track has any MVD hits"):
        lotf_cy.reconstruct_files(
            lotf_cy.TrackFinder(preset="precise"),
            tmp_path / "hits.parquet",
            tmp_path / f"{name}-tracks.csv",
            vertices=tmp_path / f"{name}-vertices.csv",
            scheduler=client,
        )


def written(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_output_for_each_input_needs_no_join(client, inputs, finder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("lotf_cy.runner.tasks.join_parts")
    summaries = []
    for folder, scheduler in (("local", None), ("remote", client)):
        (tmp_path / folder).mkdir()
        tracks, parameters = f"{folder}/{{index}}.parquet", f"{folder}/{{stem}}{{index}}.csv"
        options = {"parameters": parameters, "rows": True, "scheduler": scheduler}
        summaries.append(lotf_cy.reconstruct_files(finder, inputs, tracks, **options))
    assert summaries[0] == summaries[1]
    assert len(written(tmp_path / "local")) == 2 * len(inputs)
    assert written(tmp_path / "remote") == written(tmp_path / "local")


@pytest.mark.parametrize("placeholder", ["", "{stem}"], ids=["joined", "for each input"])
def test_mvd_hits_and_clusters_give_the_local_result(
    placeholder, client, lotf, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    sample = lotf_cy.simulate(90, seed=7, mvd=True, clusters=True)
    lotf_cy.write_events(sample[:50], "a.parquet", mvd="a-mvd.csv", clusters="a-emc.parquet")
    lotf_cy.write_events(sample[50:], "b.parquet", mvd="b-mvd.parquet", clusters="b-emc.csv")
    remote = ["--scheduler", client.scheduler.address, "--chunk-hits", 100]
    for folder, options in (("local", []), ("remote", remote)):
        (tmp_path / folder).mkdir()
        options += ["--preset", "precise", "--mvd", "a-mvd.csv", "--mvd", "b-mvd.parquet"]
        options += ["--clusters", "a-emc.parquet", "--clusters", "b-emc.csv"]
        options += ["--with", "cluster_tracks,residuals,states,exits,v0s"]
        for name in ("output", "parameters", "mvd-tracks", "vertices"):
            options += [f"--{name}", f"{folder}/{name}{placeholder}.csv"]
        assert lotf("reconstruct", "a.parquet", "b.parquet", "--quiet", *options) == (0, [])
    local = written(tmp_path / "local")
    assert len(local) == (18 if placeholder else 9)
    assert all(text.count(b"\n") > (2 if "v0s" in str(n) else 10) for n, text in local.items())
    assert written(tmp_path / "remote") == local


def test_each_input_must_match_its_own_mvd_hits(client, refusal, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample = lotf_cy.simulate(20, seed=7, mvd=True)
    lotf_cy.write_events(sample[:10], "a.parquet", mvd="a.csv")
    lotf_cy.write_events(sample[10:], "b.parquet")
    options = ["--preset", "precise", "--scheduler", client.scheduler.address]
    message = refusal("a.parquet", "b.parquet", "--mvd", "a.csv", "--mvd", "a.csv", *options)
    assert "a.csv: the MVD hits are of other events" in message


@pytest.mark.parametrize("name", ["tracks.csv", "{stem}.csv"])
def test_errors_and_warnings_reach_the_caller(name, client, finder, events, tmp_path):
    hits, output = tmp_path / "hits.parquet", tmp_path / name
    lotf_cy.write_events(events.replace(tube_id=events.tube_id + 9000), hits)
    with pytest.raises(InputError, match=r"hits\.parquet: .* is not in the geometry"):
        lotf_cy.reconstruct_files(finder, hits, output, scheduler=client, chunk_hits=50)
    assert list(tmp_path.iterdir()) == [hits]
    lotf_cy.write_events(events.replace(tube_id=events.tube_id * 1009 % 4542 + 1), hits)
    with pytest.warns(GeometryWarning):
        lotf_cy.reconstruct_files(finder, hits, output, scheduler=client)


@pytest.mark.parametrize(
    ("step", "name"),
    [("tasks._save", "hits.pq"), ("tasks._load", "hits.pq"), ("summary.Summary.of", "{stem}.pq")],
    ids=["reconstructing", "joining", "for each input"],
)
def test_a_killed_worker_changes_nothing(step, name, client, finder, events, tmp_path):
    hits, local, remote = (tmp_path / file for file in ("hits.parquet", "local.pq", "hits.pq"))
    lotf_cy.write_events(events, hits)
    expected = lotf_cy.reconstruct_files(finder, hits, local)
    (fuse := tmp_path / "fuse").touch()

    def arm():
        """The first worker to come to its third chunk is killed, with its file half written."""
        place, _, function = f"lotf_cy.runner.{step}".rpartition(".")
        owner = pkgutil.resolve_name(place)
        original, calls = getattr(owner, function), itertools.count(1)

        def lethal(*arguments):
            if next(calls) == 3:
                with contextlib.suppress(FileNotFoundError):
                    fuse.unlink()
                    os.kill(os.getpid(), signal.SIGKILL)
            return original(*arguments)

        setattr(owner, function, lethal)

    client.wait_for_workers(2)
    client.run(arm)
    summary = lotf_cy.reconstruct_files(
        finder, hits, tmp_path / name, scheduler=client, chunk_hits=50
    )
    assert not fuse.exists()
    assert summary == expected
    assert remote.read_bytes() == local.read_bytes()
    assert set(tmp_path.iterdir()) == {hits, local, remote}


@pytest.mark.parametrize(
    ("asked", "message"), [("not_installed:version", "cannot import"), ("sys:platform", "has lotf")]
)
def test_workers_need_the_same_lotf(asked, message, client, hits_csv, refusal, monkeypatch):
    monkeypatch.setattr("lotf_cy.runner.cluster.VERSION", asked)
    assert message in refusal(hits_csv, "--scheduler", client.scheduler.address)


def test_an_absent_scheduler_is_named(hits_csv, refusal):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refusal(
            hits_csv, "--scheduler", address
        )
    assert "must be an address" in refusal(hits_csv, "--scheduler", "")


def test_the_missing_extra_is_named(hits_csv, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[dask]"' in refusal(hits_csv, "--scheduler", "unused")
