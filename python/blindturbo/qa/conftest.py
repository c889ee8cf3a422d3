# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pytest

# As in the `blindturbo` program, and before GNU Radio is loaded.
os.environ["GR_CONF_LOG_LOG_FILE"] = "stderr"

# A shell starts background jobs with SIGINT ignored, and tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)

from gnuradio import blindturbo  # noqa: E402
from gnuradio.blindturbo import cli  # noqa: E402


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(scope="session")
def build() -> Path:
    """The build tree that the module under test is in."""
    return Path(blindturbo.__file__).parents[3]


@pytest.fixture(scope="session")
def program(build):
    """The build tree's `blindturbo`, for tests that need a process of its own."""
    return build / "bin" / "blindturbo"


@pytest.fixture(scope="session")
def grcc(build: Path, tmp_path_factory: pytest.TempPathFactory) -> Callable[..., None]:
    """Compile flowgraphs into a folder, apart from the user's settings for Companion."""
    environment = os.environ | {"GRC_BLOCKS_PATH": str(build / "grc"),
                                "HOME": str(tmp_path_factory.mktemp("home"))}

    def compile_into(folder: Path, *flowgraphs: Path) -> None:
        subprocess.run(["grcc", "-o", folder, *flowgraphs], env=environment, check=True)

    return compile_into


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Run a `blindturbo` command line in this process, in the test's folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, expect=0):
        capfd.readouterr()
        try:
            status = cli.main(line.split() + [str(each) for each in more])
        except SystemExit as usage:
            status = usage.code
        finished = Finished(status, *capfd.readouterr())
        assert expect in (None, status), finished.err
        return finished

    return run


@pytest.fixture(scope="session")
def test_data():
    """The folder of outside data: telemetry, off-air symbols and encoder vectors."""
    folder = os.environ.get("BLINDTURBO_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("BLINDTURBO_TEST_DATA does not name the outside test data")
    return Path(folder).resolve()


@pytest.fixture
def make_capture(test_data, tmp_path):
    """Run the independent generator; NAME.perm and NAME.frames hold the truth."""
    script = test_data.parent / "make_capture.py"
    if not script.exists():
        pytest.skip("the outside generator is not beside the outside test data")

    def make(name, *arguments):
        path = tmp_path / name
        subprocess.run([sys.executable, script, path, *map(str, arguments)], check=True)
        return path

    return make
