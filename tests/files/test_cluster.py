"""A real cluster of two worker processes on the loopback interface."""

import contextlib
import itertools
import os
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


def test_errors_and_warnings_reach_the_caller(client, finder, events, tmp_path):
    hits, output = tmp_path / "hits.parquet", tmp_path / "tracks.csv"
    lotf_cy.write_events(events.replace(tube_id=events.tube_id + 9000), hits)
    with pytest.raises(InputError, match=r"hits\.parquet: .* is not in the geometry"):
        lotf_cy.reconstruct_files(finder, hits, output, scheduler=client, chunk_hits=50)
    assert list(tmp_path.iterdir()) == [hits]
    lotf_cy.write_events(events.replace(tube_id=events.tube_id * 1009 % 4542 + 1), hits)
    with pytest.warns(GeometryWarning):
        lotf_cy.reconstruct_files(finder, hits, output, scheduler=client)


@pytest.mark.parametrize("step", ["_save", "_load"], ids=["reconstructing", "joining"])
def test_a_killed_worker_changes_nothing(step, client, finder, events, tmp_path):
    hits, local, remote = (tmp_path / f"{name}.parquet" for name in ("hits", "local", "remote"))
    lotf_cy.write_events(events, hits)
    expected = lotf_cy.reconstruct_files(finder, hits, local)
    (fuse := tmp_path / "fuse").touch()

    def arm():
        """The first worker to come to its third chunk is killed, with its file half written."""
        from lotf_cy.runner import tasks

        original, calls = getattr(tasks, step), itertools.count(1)

        def lethal(*arguments):
            if next(calls) == 3:
                with contextlib.suppress(FileNotFoundError):
                    fuse.unlink()
                    os.kill(os.getpid(), signal.SIGKILL)
            return original(*arguments)

        setattr(tasks, step, lethal)

    client.wait_for_workers(2)
    client.run(arm)
    summary = lotf_cy.reconstruct_files(finder, hits, remote, scheduler=client, chunk_hits=50)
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
