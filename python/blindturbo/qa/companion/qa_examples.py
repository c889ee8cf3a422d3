# SPDX-License-Identifier: GPL-3.0-or-later
"""The examples, compiled by grcc and run."""

import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flowgraphs import TIMEOUT
from gnuradio.blindturbo import cli

ROOT = Path(__file__).resolve().parents[4]
# What a window of 1600 by 900 pixels leaves, beside the list of blocks and above the console.
CANVAS_WIDTH, CANVAS_HEIGHT = 1360, 650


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
    run_script(ROOT / "examples/make_frames.py", folder=folder)
    link = f"--code ccsds-1/6 -K 1784 --marker --randomize --payload {folder}/sent.u8"
    for capture in ("capture.f32", "pass.sigmf-meta --modulation pm",
                    "pass.cf32 --modulation qpsk --sample-rate 4M --symbol-rate 1M"):
        assert cli.main(f"simulate {folder}/{capture} {link}".split()) == 0
    return folder


@pytest.fixture
def offscreen(monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))


def test_the_flowgraphs_are_laid_out_clearly(build, tmp_path):
    examples = sorted(ROOT.glob("examples/*.grc"))
    drawn = json.loads(subprocess.run(
        ["xvfb-run", "--auto-servernum", sys.executable, Path(__file__).with_name("canvas.py"),
         build / "grc", *examples],
        env=os.environ | {"HOME": str(tmp_path)}, check=True, stdout=subprocess.PIPE,
        timeout=TIMEOUT).stdout)
    assert list(drawn) == [path.name for path in examples]
    for name, canvas in drawn.items():
        left, top, right, bottom = canvas["extents"]
        assert 0 <= left < right <= CANVAS_WIDTH and 0 <= top < bottom <= CANVAS_HEIGHT, name
        corners = {block: np.reshape(box, (2, 2)) for block, box in canvas["blocks"].items()}
        for (one, a), (other, b) in itertools.combinations(corners.items(), 2):
            assert not np.all((a[0] < b[1]) & (b[0] < a[1])), f"{name}: {one} covers {other}"
        for wire, block in itertools.product(canvas["wires"], corners):
            points, (low, high) = canvas["wires"][wire], corners[block]
            inside = np.all((low < points) & (points < high), axis=1)
            assert not inside.any(), f"{name}: {wire} crosses {block}"


def test_the_python_example(tmp_path):
    printed = run_script(ROOT / "examples/decode_link.py", folder=tmp_path)
    assert printed == "interleaver recovered: True\nframes right: True\n"


def test_three_blocks(compiled, tmp_path):
    assert "#t" in run_script(compiled / "three_blocks.py", folder=tmp_path)
    sent = (tmp_path / "sent.u8").read_bytes()
    assert len(sent) == 200 * 128 and (tmp_path / "received.u8").read_bytes() == sent


def test_pdu_chain(compiled, inputs, tmp_path):
    run_script(compiled / "pdu_chain.py", "--output", tmp_path / "frames.u8", folder=inputs)
    assert (tmp_path / "frames.u8").read_bytes() == (inputs / "sent.u8").read_bytes()


WATCH_A_PASS = """
import pmt, time
from PyQt5 import QtWidgets
import {name} as example
application = QtWidgets.QApplication([])
flowgraph = example.{name}(**{options})
if {name!r} == "iq_recording":
    example.snippets_main_after_init(flowgraph)
flowgraph.start()
for rubbish in pmt.PMT_T, pmt.make_dict():
    flowgraph.constellation.to_basic_block()._post(pmt.intern("status"), rubbish)
while flowgraph.sink.frames_written() < {frames}:
    time.sleep(0.02)
if {name!r} == "soapy_radio":
    flowgraph.stop()
flowgraph.wait()
flowgraph.constellation._refresh()
print(*(x.text() for x in flowgraph.constellation.widget().findChildren(QtWidgets.QLabel)))
print("axis:", flowgraph.constellation._axes.get_ylabel())
print("fits 1600 by 900:", flowgraph.top_widget.heightForWidth(1560) < 860)
"""


@pytest.mark.parametrize("name, options, modulation, axis", [
    ("iq_recording", {"speed": 1000}, "pm", "Count"),
    ("soapy_radio", {"driver": "playback", "device": "file=pass.cf32", "samp_rate": 4e6},
     "qpsk", "Q"),
])
def test_from_iq(name, options, modulation, axis, build, compiled, inputs, tmp_path, offscreen,
                 monkeypatch):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(build / "soapy"))
    monkeypatch.setenv("PYTHONPATH", str(compiled), prepend=os.pathsep)
    output = tmp_path / "frames.u8"
    script = WATCH_A_PASS.format(name=name, options=options | {"output": str(output)}, frames=100)
    printed = run_script("-c", script, folder=inputs)
    assert output.read_bytes() == (inputs / "sent.u8").read_bytes()
    assert f": {modulation}, " in printed and f"axis: {axis}" in printed
    assert "fits 1600 by 900: True" in printed


def test_the_display_says_when_there_was_no_signal(compiled, tmp_path, offscreen, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(compiled), prepend=os.pathsep)
    (tmp_path / "silence.cf32").write_bytes(bytes(80000))
    options = {"recording": "silence.cf32", "samp_rate": 1e6}
    script = WATCH_A_PASS.format(name="iq_recording", options=options, frames=0)
    assert "ended without one" in run_script("-c", script, folder=tmp_path)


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
for port in "permutation", "frames", "state":
    for rubbish in pmt.PMT_T, pmt.cons(pmt.make_dict(), pmt.make_s32vector(3, 0)):
        flowgraph.display.to_basic_block()._post(pmt.intern(port), rubbish)
text = ""
while not all(words in text for words in ("Decoding", "Recovered", "ccsds-1/3, K=1024")):
    time.sleep(0.02)
    application.processEvents()
    text = " ".join(x.text() for x in flowgraph.display.widget().findChildren(QtWidgets.QLabel))
flowgraph.stop()
flowgraph.wait()
print("points:", len(flowgraph.display._panels[0].collections[0].get_offsets()))
print("slider:", flowgraph.findChild(QtWidgets.QSlider).width() > 150)
print("scrolls:", any(bar.maximum() for bar in flowgraph.top_scroll.findChildren(
    QtWidgets.QScrollBar) if bar.isVisible()))
"""


def test_the_display_shows_the_simulation(compiled, offscreen):
    printed = run_script("-c", WATCH_THE_SIMULATION, folder=compiled)
    assert "points: 1024\nslider: True\nscrolls: False" in printed
