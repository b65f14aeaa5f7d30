"""The runner on a real Dask cluster, on loopback."""

import os
import socket
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mixdirpy as md
from mixdirpy.parallel.runner import run_pieces

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

DATA = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(4000, seed=5)


@pytest.fixture(scope="module")
def cluster():
    # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
        ) as running,
    ):
        yield running


def test_every_backend_gives_the_same_answers(cluster):
    def answers(**where):
        stability = md.stability(DATA, 120, 4, seed=3, **where)
        windows = md.rolling(DATA, 3000, k=100, **where)
        return (
            stability.to_frame(),
            md.k_path(DATA, [80, 120], **where).to_frame(),
            windows.to_frame(),
        )

    here = answers()
    for where in ({"n_jobs": 2}, {"scheduler": cluster.scheduler_address}):
        for expected, found in zip(here, answers(**where), strict=True):
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_an_active_client_is_used_and_stays_open(cluster):
    def process(_):
        return os.getpid()

    with distributed.Client(cluster) as client:
        workers = set(client.run(os.getpid).values())
        assert set(run_pieces(process, range(8))) <= workers
        assert set(run_pieces(process, [0], scheduler=client)) <= workers
        # A piece that runs pieces of its own does not wait on the cluster.
        assert run_pieces(partial(run_pieces, abs), [[-1, -2]] * 6) == [[1, 2]] * 6
    assert run_pieces(process, [0]) == [os.getpid()]
    with pytest.raises(md.InputError, match="closed"):
        run_pieces(abs, [1], scheduler=client)


def test_more_pieces_than_the_queue_holds_keep_their_order(cluster):
    assert run_pieces(abs, range(0, -60, -1), scheduler=cluster.scheduler_address) == [*range(60)]


def test_an_error_cancels_the_pieces_that_wait(cluster, tmp_path):
    def work(piece):
        if piece == 0:
            raise ZeroDivisionError
        (tmp_path / str(piece)).touch()
        time.sleep(0.2)

    with distributed.Client(cluster) as client:
        with pytest.raises(ZeroDivisionError):
            run_pieces(work, range(40))
        client.submit(abs, 1, priority=-1).result()  # This waits behind any that are left.
    assert len(list(tmp_path.iterdir())) < 30


def test_warnings_and_errors_come_back(cluster):
    address = cluster.scheduler_address
    with pytest.warns(md.ConvergenceWarning, match="in 2 of 2 values of k") as caught:
        md.k_path(DATA, [80, 120], max_iterations=1, scheduler=address)
    assert sum(w.category is md.ConvergenceWarning for w in caught) == 1
    with pytest.raises(md.InputError, match="family must be one of"):
        md.k_path(DATA, [80, 120], family="normal", scheduler=address)


def test_a_benchmark_runs_on_workers_that_lack_its_files(cluster, tmp_path):
    script = Path(__file__).parents[2] / "benchmarks" / "study.py"
    options = ["--parts", "gamma", "--samples", "2", "--entropy", "7", "--output", tmp_path]
    subprocess.run(
        [sys.executable, script, *options, "--scheduler", cluster.scheduler_address], check=True
    )
    assert (tmp_path / "study.md").read_text(encoding="utf-8").count("| Γ") == 5
    assert (tmp_path / "gamma.png").read_bytes().startswith(b"\x89PNG")


def test_the_loss_of_a_worker_changes_nothing(cluster, tmp_path):
    mark = tmp_path / "died"

    def work(values, piece):
        if piece == 5 and not mark.exists():
            mark.touch()
            os._exit(1)
        return values[piece]

    values = np.arange(100_000.0)
    found = run_pieces(partial(work, values), range(20), scheduler=cluster.scheduler_address)
    assert mark.exists()
    assert found == values[:20].tolist()


def test_a_piece_that_kills_every_worker_is_an_error(cluster):
    with pytest.raises(distributed.KilledWorker):
        run_pieces(os._exit, [1], scheduler=cluster.scheduler_address)


def test_a_wrong_scheduler(monkeypatch):
    monkeypatch.setattr("mixdirpy.parallel.dask_cluster.CONNECT_TIMEOUT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(md.InputError, match="no Dask scheduler answers at 'tcp://127"):
            run_pieces(abs, [1], scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    for scheduler in ("", 8786):
        with pytest.raises(md.InputError, match="scheduler must be an address"):
            run_pieces(abs, [1], scheduler=scheduler)


def test_a_cluster_without_workers(monkeypatch):
    monkeypatch.setattr("mixdirpy.parallel.dask_cluster.WORKER_TIMEOUT", 0.2)
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options
        ) as empty,
        pytest.raises(md.InputError, match="has had no worker"),
    ):
        run_pieces(abs, [1], scheduler=empty.scheduler_address)
