# SPDX-License-Identifier: GPL-3.0-or-later
"""The examples, compiled by grcc and run."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from flowgraphs import TIMEOUT, wait_until

ROOT = Path(__file__).resolve().parents[3]


def run_script(script, *arguments, folder):
    return subprocess.run([sys.executable, script, *arguments], cwd=folder, check=True, text=True,
                          stdout=subprocess.PIPE, timeout=TIMEOUT).stdout


@pytest.fixture(scope="module")
def compiled(grcc, tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    examples = sorted(ROOT.glob("examples/*.grc"))
    grcc(folder, *examples)
    assert sorted(path.stem for path in folder.glob("*.py")) == [path.stem for path in examples]
    return folder


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    run_script(ROOT / "examples/make_recording.py", folder=folder)
    return folder


def test_the_python_example(tmp_path):
    printed = run_script(ROOT / "examples/decode_link.py", folder=tmp_path)
    assert printed == "interleaver recovered: True\nframes right: True\n"


def test_three_blocks(compiled, tmp_path):
    assert "#t" in run_script(compiled / "three_blocks.py", folder=tmp_path)
    sent = (tmp_path / "sent.u8").read_bytes()
    assert len(sent) == 200 * 128 and (tmp_path / "received.u8").read_bytes() == sent


@pytest.mark.parametrize("name", ["iq_recording", "pdu_chain"])
def test_from_a_file(name, compiled, inputs, tmp_path):
    run_script(compiled / f"{name}.py", "--output", tmp_path / "frames.u8", folder=inputs)
    assert (tmp_path / "frames.u8").read_bytes() == (inputs / "sent.u8").read_bytes()


def test_from_a_soapy_source(build, compiled, inputs, tmp_path):
    sent, output = (inputs / "sent.u8").read_bytes(), tmp_path / "frames.u8"
    command = [sys.executable, compiled / "soapy_radio.py", "--driver", "playback", "--device",
               "file=recording.cf32", "--samp-rate", "4M", "--symbol-rate", "1M",
               "--output", output]
    environment = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(build / "soapy")}
    with subprocess.Popen(command, cwd=inputs, env=environment, stdin=subprocess.PIPE) as radio:
        wait_until(lambda: radio.poll() is not None
                   or output.exists() and output.stat().st_size >= len(sent))
    assert radio.returncode == 0 and output.read_bytes() == sent


WATCH_THE_SIMULATION = """
import pmt, time
from PyQt5 import QtWidgets
from simulation import simulation
application = QtWidgets.QApplication([])
flowgraph = simulation()
flowgraph.throttle.set_sample_rate(3e6)
flowgraph.set_sigma(0.8)
flowgraph.start()
flowgraph.show()
for port in "permutation", "frames":
    for rubbish in pmt.PMT_T, pmt.cons(pmt.make_dict(), pmt.make_s32vector(3, 0)):
        flowgraph.display.to_basic_block()._post(pmt.intern(port), rubbish)
text = ""
while not ("Recovered" in text and "frames decoded" in text):
    time.sleep(0.02)
    application.processEvents()
    text = " ".join(x.text() for x in flowgraph.display.widget().findChildren(QtWidgets.QLabel))
flowgraph.stop()
flowgraph.wait()
print("points:", len(flowgraph.display._panels[0].collections[0].get_offsets()))
"""


def test_the_display_shows_the_simulation(compiled, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    printed = run_script("-c", WATCH_THE_SIMULATION, folder=compiled)
    assert "points: 1024" in printed
