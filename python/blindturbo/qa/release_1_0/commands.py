# SPDX-License-Identifier: GPL-3.0-or-later
"""Uses the `blindturbo` on PATH as release 1.0 documents it. Run it in a copy of stored/."""

import json
import subprocess
from pathlib import Path
from typing import Any

SECRET = [int(entry) for entry in Path("pass.i8.perm").read_text().split()]
PAYLOAD = Path("pass.i8.frames").read_bytes()
LINK = json.loads(Path("link.json").read_text())
CODE = "--code ccsds-1/3 -K 128 --poly 33/23"
SEARCH = "--no-structure --threads 1 --sigma 0.5 --memory 16"
MARKER = "--marker 25D5C0CE8990F6C9461BF79C"
RECOVERY_KEYS = {"permutation", "success", "status", "reason", "ambiguous", "structure",
                 "iterations", "frames_used", "frames_needed", "sigma", "inverted", "seconds",
                 "epsilon", "evidence"}


def run(line: str, status: int = 0, piped: bytes = b"") -> bytes:
    print("blindturbo", line, flush=True)
    done = subprocess.run(["blindturbo", *line.split()], input=piped, stdout=subprocess.PIPE)
    assert done.returncode == status, done.returncode
    return done.stdout


def report(line: str, status: int = 0) -> Any:
    return json.loads(run(f"{line} --json", status))


def has(found: dict[str, Any], /, **expected: object) -> None:
    assert {key: found[key] for key in expected} == expected, found


def check_recovery(found: dict[str, Any]) -> None:
    assert found.keys() >= RECOVERY_KEYS
    has(found, success=True, status="recovered", reason="", permutation=SECRET, ambiguous=[],
        structure=None, inverted=False)


def check_identification(found: dict[str, Any]) -> None:
    check_recovery(found)
    has(found, found=True, preset="ccsds-1/3", frame_period=492)
    has(found["code"], **LINK["code"])
    has(found["framing"], **LINK["framing"])
    assert found["findings"] and found["symbols_used"] > 0


def recover() -> None:
    check_recovery(report(f"recover pass.i8 {CODE} {SEARCH} --format i8 --sync --derandomize "
                          "--offset 300 --method best --output new.json --plot new.svg"))
    has(json.loads(Path("new.json").read_text()), type="blindturbo-code", permutation=SECRET)
    assert Path("new.svg").stat().st_size
    found = report(f"recover pass.i8 {CODE} {MARKER} --derandomize --frames 60 --method paper "
                   "-A 3 -B 6 --no-early-stop -o new.txt")
    check_recovery(found)
    has(found, frames_used=60, iterations=128)
    assert Path("new.txt").read_text() == Path("pass.i8.perm").read_text()
    has(report("recover pass.i8 --code link.json --no-sync --no-derandomize --method paper "
               "--max-waste 12 --max-loss 0.1", status=1), success=False, status="stopped")
    run(f"recover absent.f32 {CODE}", status=2)


def decode() -> None:
    found = report("decode pass.i8 -o blind.u8")
    check_identification(found)
    has(found, frames=100, frames_decoded=100, frames_failed=0, failed=[], slips=0, frames_lost=0,
        bad_symbols=0, leftover_symbols=0, interleavers=1)
    run(f"decode pass.i8 {CODE} {SEARCH} {MARKER} --derandomize --offset 300 --frames 50 "
        "--method paper --waste 8 -B 6 --no-early-stop --output paper.u8")
    assert Path("blind.u8").read_bytes() == Path("paper.u8").read_bytes() == PAYLOAD
    run("interleaver link.itl --inverse --to list --output inverse.txt")
    assert PAYLOAD == run("decode - --format i8 --code link.json --interleaver inverse.txt "
                          "--inverse --sync --mode fast --iterations 8 --skip-failed -o -",
                          piped=Path("pass.i8").read_bytes())


def identify() -> None:
    check_identification(report(f"identify pass.i8 {CODE} {SEARCH} --format i8 {MARKER} "
                                "--derandomize --offset 300 --output found.json"))
    has(json.loads(Path("found.json").read_text()), type="blindturbo-code", permutation=SECRET)


def simulate() -> None:
    run(f"simulate --output new.raw --format i8 {CODE} --payload pass.i8.frames --frames 100 "
        "--interleaver link.itl --seed 2 --ebn0 20 --marker --randomize --lead-in 300 --gain -20")
    assert Path("new.raw.frames").read_bytes() == PAYLOAD
    new, old = Path("new.raw").read_bytes()[300:], Path("pass.i8").read_bytes()[300:]
    assert len(new) == len(old) and sum(a >> 7 != b >> 7 for a, b in zip(new, old)) > 47000
    symbols = run("simulate - --code lte -K 40 --interleaver qpp:3,10 --snr 3 --marker 1ACF")
    assert len(symbols) == 4 * 100 * (16 + 132)
    run(f"interleaver pass.i8.perm {CODE} --to json -o converted")
    has(json.loads(Path("converted").read_text()), permutation=SECRET)


def thresholds() -> None:
    row, _ = report("thresholds -K 512 1024 -B 5 --waste 7.5")
    has({key: round(value, 3) for key, value in row.items()},
        K=512, A=3.478, B=5, expected_waste=7.5, max_expected_loss=0.018)
    rows = report("thresholds -K 512 --max-waste 10 --max-loss 0.02")
    assert any(row["B"] == 5 and row["A_min"] < 3.478 < row["A_max"] for row in rows)


def measure() -> None:
    """The stored journal has every trial of the first sweep, so nothing is added to it."""
    stored = {path: path.read_text() for path in Path().glob("sweep.csv*")}
    Path("sweep.csv").unlink()
    rows = report("sweep -K 64 --frames 30 --sigma 0.6 0.9 --method best paper --trials 3 "
                  "--jobs 1 -o sweep.csv")
    assert stored == {path: path.read_text() for path in stored}
    assert rows[0].keys() >= set(stored[Path("sweep.csv")].split()[0].split(","))
    rows = report("sweep --code lte --poly 15/13 -K 64 --frames 60 --snr 6 --method paper --seed 2 "
                  "--thresholds default none 3,5 --known-sigma --trials 1 --output new.csv "
                  "--plot curves.svg")
    assert [row["p_exact"] for row in rows] == [1, 1, 1] and Path("curves.svg").stat().st_size

    row, = report("frames-needed --code lte -K 64 --sigma 0.6 --method best --trials 2 "
                  "--max-frames 64 --seed 1 --jobs 1")
    has(row, code="lte", method="best", sigma=0.6)
    assert 6 < row["frames"] < 32
    found = report("false-success --runs 4 --seed 1 --jobs 1")
    has(found, false_runs=[])
    has(found["cases"]["noise"], stopped=1, needs_more_data=0, true_success=0, false_success=0)


def the_rest() -> None:
    assert run("--version").startswith(b"blindturbo 1.")
    assert run("demo --seed 2")
    # The figures take too long, and a cluster is not at hand: these flags need only exist.
    assert b"--scheduler" in run("sweep --help")
    usage = run("paper --help").decode()
    assert all(flag in usage for flag in "-o --output --trials --seed --jobs --scheduler".split())


for part in recover, decode, identify, simulate, thresholds, measure, the_rest:
    part()
