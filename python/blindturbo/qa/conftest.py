# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess
import sys
from pathlib import Path

import pytest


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

    def make(name, *arguments):
        path = tmp_path / name
        script = test_data.parent / "make_capture.py"
        subprocess.run([sys.executable, script, path, *map(str, arguments)], check=True)
        return path

    return make
