# SPDX-License-Identifier: GPL-3.0-or-later
"""What `./run` installs and shows, on a system of mock commands."""

import os
import pty
import subprocess
from pathlib import Path

import pytest

PACKAGING = Path(__file__).resolve().parents[3] / "packaging"

# Every package is installed but those in ABSENT. OFFERED is known once the lists are fresh.
MOCKS = {
    "dpkg-query": 'for name in "${@:4}"; do\n'
                  '[[ " $ABSENT " == *" $name "* ]] || printf "installed:%s " "$name"; done',
    "apt-cache": '[[ -f fresh && ${*: -1} == "$OFFERED" ]] && echo "  Candidate: 3.1" ||\n'
                 'echo "  Candidate: (none)"',
    "apt-get": 'seq -f "apt line %g" 300\n'
               'if [[ $* == *update ]]; then touch fresh; else echo "$*" >request; exit $FAULT; fi',
    "sudo": 'exec "$@"',
}
BUILD = """printf '[%d/100] Compiling\n' $(seq 100); echo 'a.cc:1:2: warning: unused'"""


def install(folder: Path, absent: str, offered: str = "",
            fault: int = 0) -> subprocess.CompletedProcess[str]:
    for name, script in MOCKS.items():
        (folder / name).write_text(f"#!/bin/bash\n{script}\n")
        (folder / name).chmod(0o755)
    settings = {"PATH": f"{folder}:{os.environ['PATH']}", "ABSENT": absent, "OFFERED": offered,
                "FAULT": str(fault)}
    return subprocess.run([PACKAGING / "install-packages", "build"], cwd=folder, text=True,
                          env=os.environ | settings, capture_output=True)


def with_progress(script: str, stderr: int = subprocess.PIPE) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        ["bash", "-euc", 'source "$0"; with_progress Building bash -c "$1"',
         PACKAGING / "shared.sh", script], text=True, stdout=subprocess.PIPE, stderr=stderr)


@pytest.mark.parametrize("absent", ["libvolk-dev", "libvolk2-dev"])
def test_either_name_of_a_package_is_enough(tmp_path: Path, absent: str) -> None:
    done = install(tmp_path, absent)
    assert (done.returncode, done.stderr) == (0, "") and not (tmp_path / "request").exists()


@pytest.mark.parametrize("offered", ["libvolk-dev", "libvolk2-dev"])
def test_the_name_that_the_system_offers_is_installed(tmp_path: Path, offered: str) -> None:
    done = install(tmp_path, "cmake libvolk-dev libvolk2-dev", offered)
    assert (tmp_path / "request").read_text().endswith(f"recommends cmake {offered}\n")
    assert (done.returncode, done.stdout) == (0, "") and len(done.stderr.splitlines()) == 3


def test_a_failed_install_shows_its_transcript(tmp_path: Path) -> None:
    done = install(tmp_path, "cmake", fault=100)
    assert done.returncode == 2 and done.stderr.count("apt line") == 300


def test_a_build_logs_its_quarters_and_warnings() -> None:
    assert with_progress(BUILD).stderr.splitlines() == [
        *(f"Building... step {step} of 100" for step in (1, 25, 50, 75, 100)),
        "a.cc:1:2: warning: unused"]


def test_a_build_takes_one_line_of_a_terminal() -> None:
    screen, terminal = pty.openpty()
    done = with_progress("printf '[%d/9] Compiling\n' $(seq 9)", terminal)
    os.close(terminal)
    with open(screen, "rb") as output:
        shown = output.readline()
    assert done.returncode == 0 and b"step 1 of 9" in shown and b"step 9 of 9" in shown


def test_an_idle_build_says_nothing() -> None:
    done = with_progress("echo '[0/2] Re-checking'; echo 'ninja: no work to do.'")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
