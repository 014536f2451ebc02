"""Killed studies, and killed workers, end with the same bits."""

import contextlib
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import seqescape as se
from seqescape._cli.main import main
from seqescape._studies import batch

RING = np.roll(np.eye(8), 1, axis=1)
NETWORK = se.Network(RING, beta=0.02)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def pieces_in(path):
    try:
        with contextlib.closing(sqlite3.connect(f"file:{path}?mode=rw", uri=True)) as store:
            return store.execute("SELECT count(*) FROM pieces").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def bits(result):
    return result.shares if isinstance(result, se.Resection) else [run.times for run in result.runs]


@pytest.mark.parametrize(
    ("arguments", "pieces", "plain"),
    [
        (
            ["sweep", "--over", "beta", "--values", "0.01,0.02,0.03"],
            60,
            lambda: se.sweep(NETWORK, "beta", [0.01, 0.02, 0.03], 10_000),
        ),
        (
            ["resect", "--beta", "0.02", "--horizon", "100"],
            180,
            lambda: se.resect(NETWORK, 100, 10_000),
        ),
    ],
    ids=["sweep", "resect"],
)
def test_sigkill_loses_no_finished_work(tmp_path, monkeypatch, arguments, pieces, plain):
    monkeypatch.chdir(tmp_path)
    np.save("ring.npy", RING)
    arguments = [*arguments, "--realisations", "10000", "--output", "out.npz", "ring.npy"]
    with subprocess.Popen([sys.executable, "-m", "seqescape", *arguments]) as process:
        try:
            wait_until(lambda: pieces_in("out.npz.checkpoint") >= 5)
        finally:
            process.kill()
    kept = pieces_in("out.npz.checkpoint")
    assert 5 <= kept < pieces and not os.path.exists("out.npz")

    run_pieces, asked = batch.run_pieces, []
    monkeypatch.setattr(batch, "run_pieces", lambda *a: asked.extend(a[1]) or run_pieces(*a))
    assert main([*arguments, "--workers", "1"]) == 0
    assert len(asked) == pieces - kept
    np.testing.assert_array_equal(bits(se.load("out.npz")), bits(plain()))
    assert sorted(os.listdir()) == ["out.npz", "ring.npy"]


def test_a_checkpoint_serves_only_its_own_study(tmp_path):
    own, other = tmp_path / "own", tmp_path / "notes.txt"
    with pytest.raises(ValueError, match="never escapes"):
        se.sweep(NETWORK, "alpha", [0], 20, checkpoint=own)
    se.sweep(NETWORK, "nu", [0.1], 20, checkpoint=own)
    other.write_text("months of work")
    for path, network, seed in (
        (own, NETWORK, 2),
        (own, NETWORK.replace(alpha=0.06), 1),
        (other, NETWORK, 1),
    ):
        before = path.read_bytes()
        with pytest.raises(ValueError, match="left as it is"):
            se.sweep(network, "nu", [0.1], 20, seed=seed, checkpoint=path)
        assert path.read_bytes() == before


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_a_cluster_gives_the_same_bits(client, tmp_path):
    for options in {"realisations": 1000}, {"relative_error": 0.01, "stop_after": 2}:
        there, here = (
            se.simulate(NETWORK, client=client, **options),
            se.simulate(NETWORK, **options),
        )
        np.testing.assert_array_equal(there.times, here.times)
    there = se.resect(NETWORK, 50, 600, client=client, checkpoint=tmp_path / "kept")
    np.testing.assert_array_equal(bits(there), bits(se.resect(NETWORK, 50, 600)))

    np.save(tmp_path / "ring.npy", RING)
    arguments = [
        tmp_path / "ring.npy",
        "--output",
        tmp_path / "out",
        "--scheduler",
        client.scheduler.address,
    ]
    assert main(["simulate", *map(str, arguments)]) == 0
    np.testing.assert_array_equal(
        se.load(tmp_path / "out").times, se.simulate(se.Network(RING)).times
    )


def test_a_worker_killed_midway_changes_nothing(client):
    address, victim = next(iter(client.run(os.getpid).items()))
    killed = []

    def kill_once_busy():
        wait_until(
            lambda: any("escape_times" in key for key in client.processing().get(address, ()))
        )
        time.sleep(0.3)
        killed.append(sum(map(len, client.processing().values())))
        os.kill(victim, signal.SIGKILL)

    killer = threading.Thread(target=kill_once_busy)
    killer.start()
    there = se.sweep(NETWORK, "beta", [0.01, 0.02, 0.03], 20_000, client=client)
    killer.join()
    assert killed[0] > 0 and victim not in client.run(os.getpid).values()
    np.testing.assert_array_equal(
        bits(there), bits(se.sweep(NETWORK, "beta", [0.01, 0.02, 0.03], 20_000))
    )
