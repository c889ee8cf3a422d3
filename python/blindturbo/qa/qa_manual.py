# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's samples run as written, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import blindturbo as bt

ROOT = Path(__file__).parents[3]


def samples(page, language):
    found = re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert found
    return "\n".join(found)


@pytest.mark.parametrize("page", ["tutorial.md", "formats.md"])
def test_commands(program, tmp_path, page):
    subprocess.run(["bash", "-e", "-c", samples(page, "sh")], cwd=tmp_path, check=True,
                   env=os.environ | {"PATH": f"{program.parent}:{os.environ['PATH']}"})


def test_python(tmp_path):
    subprocess.run([sys.executable, "-c", samples("python.md", "python")], cwd=tmp_path, check=True)


def test_code_file(tmp_path):
    (tmp_path / "link.json").write_text(samples("formats.md", "json"))
    assert bt.load_code_file(tmp_path / "link.json").code == bt.turbo_code.preset("lte", 40)


def test_links():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
