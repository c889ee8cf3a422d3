# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs, flowgraphs and files of an earlier release work unchanged: see release_1_0/."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pytest
from flowgraphs import TIMEOUT

FROZEN = Path(__file__).with_name("release_1_0")

# Runs a flowgraph to its end; one with a window would otherwise wait for the user.
RUN_FLOWGRAPH = """
from PyQt5 import QtWidgets
from {name} import {name}
application = QtWidgets.QApplication(["flowgraph", "-platform", "offscreen"])
flowgraph = {name}()
flowgraph.start()
flowgraph.wait()
"""


@pytest.fixture(autouse=True)
def among_the_stored_files(build: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(shutil.copytree(FROZEN / "stored", tmp_path / "stored"))
    monkeypatch.setenv("PATH", str(build / "bin"), prepend=os.pathsep)


def run(*command: str | Path) -> None:
    subprocess.run(command, check=True, timeout=TIMEOUT)


@pytest.mark.parametrize("script", ["library.py", "commands.py"])
def test_python_program(script: str) -> None:
    run(sys.executable, FROZEN / script)


def test_cpp_program(build: Path) -> None:
    run(build / "python/blindturbo/qa/release_1_0_library")


@pytest.mark.parametrize("name, outputs", [
    ("three_blocks", ["three_blocks.u8"]),
    ("receivers", ["automatic.u8", "known.u8", "blind.u8"]),
])
def test_flowgraph(name: str, outputs: list[str], grcc: Callable[..., None]) -> None:
    grcc(Path.cwd(), FROZEN / f"{name}.grc")
    run(sys.executable, "-c", RUN_FLOWGRAPH.format(name=name))
    for output in outputs:
        assert Path(output).read_bytes() == Path("pass.i8.frames").read_bytes(), output
