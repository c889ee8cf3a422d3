# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo runs: the same numbers here, after an interruption, and on a cluster."""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio.blindturbo.cli import trials

GRID = "sweep -K 128 --frames 40 --sigma 0.6 0.8 1.6 --method paper best --trials 10"


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def line_count(path):
    return path.read_text().count("\n") if path.exists() else 0


@pytest.fixture
def start():
    """Start processes that end with the test."""
    processes = []

    def popen(*arguments):
        processes.append(subprocess.Popen([str(each) for each in arguments]))
        return processes[-1]

    yield popen
    for process in processes:
        process.kill()
        process.wait()


def test_wilson_interval():
    assert trials.wilson_interval(8, 10) == pytest.approx((0.8, 0.490, 0.943), abs=0.001)
    assert trials.wilson_interval(0, 20) == pytest.approx((0, 0, 0.161), abs=0.001)


def test_rows_depend_on_the_seed_alone(command):
    command(f"{GRID} -o two.csv --jobs 2 --plot curves.png")
    assert Path("curves.png").stat().st_size
    with open("two.csv") as file:
        exact = {(row["method"], row["sigma"]): float(row["p_exact"])
                 for row in csv.DictReader(file)}
    assert exact["best", "0.8"] == 1 > exact["paper", "0.8"] and exact["best", "1.6"] == 0

    lines = Path("two.csv.journal").read_text().splitlines(keepends=True)
    Path("one.csv.journal").write_text("".join(lines[:25]) + lines[25][:-9])
    assert "25 of 60" in command(f"{GRID} -o one.csv --jobs 1").err
    assert Path("one.csv").read_text() == Path("two.csv").read_text()

    assert "Resuming" not in command(f"{GRID} -o one.csv --seed 2").err
    assert Path("one.csv").read_text() != Path("two.csv").read_text()


def test_a_cluster_that_loses_a_worker_gives_the_same_rows(command, program, start):
    distributed = pytest.importorskip("distributed")
    grid = "sweep -K 512 --frames 60 --sigma 0.7 0.75 --method paper --trials 150"
    command(f"{grid} -o local.csv")

    # -E hides PYTHONPATH, and with it this module, which the scheduler must not need.
    start(sys.executable, "-E", "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1",
          "--port", 0, "--no-dashboard", "--dashboard-address", "127.0.0.1:0",
          "--scheduler-file", "where")
    wait_for(lambda: Path("where").exists() and Path("where").read_text().rstrip().endswith("}"))
    address = json.loads(Path("where").read_text())["address"]
    victim, _ = (start(sys.executable, "-m", "distributed.cli.dask_worker", address, "--host",
                       "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard",
                       "--dashboard-address", "127.0.0.1:0", "--local-directory", ".")
                 for _ in range(2))
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)

    sweep = start(program, *grid.split(), "-o", "cluster.csv", "--scheduler", address)
    journal = Path("cluster.csv.journal")
    wait_for(lambda: line_count(journal) >= 20)
    victim.kill()
    assert line_count(journal) < 300
    assert sweep.wait(120) == 0
    assert Path("cluster.csv").read_text() == Path("local.csv").read_text()


def test_frames_needed(command):
    rows = command("frames-needed --code paper -K 64 --sigma 0.8 --trials 5 --json").json
    frames = {row["method"]: row["frames"] for row in rows}
    assert 8 < frames["best"] < frames["paper"] < 400


def test_the_papers_figures(command):
    assert "| 16384 | 4.317 |" in command("paper -o figures --trials 1").out
    assert len(list(Path("figures").glob("*.png"))) == 4
    with open("figures/figure4.csv") as file:
        wasted = {row["thresholds"]: float(row["wasted"])
                  for row in csv.DictReader(file) if float(row["snr_db"]) == 0}
    assert wasted["3.66,5"] < 20 and wasted["none"] > 950
