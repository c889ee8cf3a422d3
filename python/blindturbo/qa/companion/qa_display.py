# SPDX-License-Identifier: GPL-3.0-or-later
"""The Recovery Display, fed by hand, and the history behind its timeline."""

import gc
import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from flowgraphs import pdu
from gnuradio.blindturbo import display
from gnuradio.blindturbo._timeline import SAMPLES_PER_SPAN, SPANS, History, Sample, Totals
from PyQt5 import QtWidgets


def test_es_n0_is_the_mean_over_frames_that_have_one():
    earlier = Totals().with_frame(True, 5)
    later = earlier
    for sigma in 1, 0.5, 0, math.nan:
        later = later.with_frame(False, sigma)
    assert (later.decoded, later.failed) == (1, 4)
    assert later.esn0_db_since(earlier) == pytest.approx(0)
    assert math.isnan(later.esn0_db_since(later))


def test_days_of_history_have_a_bounded_size():
    history, end = History(), 2 * 86400
    for second in [*range(0, end - 3600, 20), *range(end - 3600, end + 1)]:
        history.add(Sample(second, "decoding", "", Totals(decoded=second)))
    assert all(len(kept) <= SAMPLES_PER_SPAN + 1 for kept in history._kept.values())
    for span in SPANS.values():
        first, *_, last = samples = history.samples(span)
        assert len(samples) >= SAMPLES_PER_SPAN
        assert last.totals.decoded - first.totals.decoded == pytest.approx(span, rel=0.01)


@pytest.fixture(scope="module")
def application():
    return QtWidgets.QApplication(["qa_display", "-platform", "offscreen"])


class Screen:
    """A display with a clock of the test's."""

    def __init__(self, monkeypatch):
        self.seconds = 0
        monkeypatch.setattr(display, "time", SimpleNamespace(monotonic=lambda: self.seconds))
        self.block = display.recovery_display()

    def frame(self, converged=True, sigma=1.0, **metadata):
        self.block._take_frame(
            pdu(np.zeros(1, np.uint8), converged=converged, sigma=sigma, **metadata))

    def result(self, k):
        self.block._take_result(pdu(
            np.arange(k, dtype=np.int32), ambiguous=np.zeros(0, np.int32), status="recovered",
            epsilon=np.zeros(0, np.float32), evidence=np.arange(k, dtype=np.float32) * 7,
            reason="", frames_used=32, sigma=1.0))

    def state(self, state, text):
        self.block._take_state(
            pmt.to_pmt({"state": state, "text": np.frombuffer(text.encode(), np.uint8)}))

    def text_after(self, seconds):
        self.seconds += seconds
        self.block._refresh()
        return "\n".join(each.text() for each in self.block.widget().findChildren(QtWidgets.QLabel))


@pytest.fixture
def screen(application, monkeypatch):
    return Screen(monkeypatch)


def test_frames_show_the_state_until_a_message_does(screen):
    assert "Waiting for frames" in screen.text_after(1)
    screen.frame()
    text = screen.text_after(7)
    assert "Decoding" in text and "7 s ago" in text and "Es/N0 = -3.0 dB" in text
    screen.frame(converged=False, sigma=0.0)
    text = screen.text_after(1)
    assert "Failing" in text and "1 frames decoded, 1 failed" in text and "Es/N0" not in text
    screen.state("searching", "no marker <yet> at σ = 2")
    assert "Searching</b>: no marker &lt;yet&gt; at σ = 2" in screen.text_after(1)


def test_no_line_names_a_link_that_is_over(screen):
    screen.state("decoding", "decoding ccsds-1/2, K=1784 from frame 0")
    screen.frame(converged=False, code="ccsds-1/6", information_bits=1784)
    text = screen.text_after(2)
    assert "Decoding" in text and "ccsds-1/6" in text and "ccsds-1/2" not in text


def test_a_change_of_link_is_drawn_whole_at_the_least_size(screen):
    screen.result(1784)
    screen.frame(code="ccsds-1/6", information_bits=1784)
    assert "Recovered" in screen.text_after(50)
    screen.frame(code="ccsds-1/2", information_bits=8920)
    text = screen.text_after(50)
    assert "ccsds-1/2, K=8920" in text and "Recovered" not in text
    screen.result(8920)
    screen.text_after(1)

    widget = screen.block.widget()
    width = widget.minimumSizeHint().width()
    widget.resize(width, widget.heightForWidth(width))
    widget.grab()
    timeline = screen.block._timeline_figure
    assert [each.get_text() for each in timeline.axes[0].texts] \
        == ["decoding", "ccsds-1/6, K=1784", "ccsds-1/2, K=8920"]
    assert screen.block._panels[0].get_xlim() == (0, 8920)
    for figure in timeline, screen.block._panels[0].figure:
        assert widget.rect().contains(figure.canvas.geometry())
        assert figure.canvas.height() == figure.canvas.minimumHeight()
        drawn = figure.get_tightbbox(figure.canvas.get_renderer())
        assert all(figure.bbox_inches.contains(*corner) for corner in drawn.corners())


def test_redrawing_keeps_no_objects(screen):
    def objects_after(redraws):
        for _ in range(redraws):
            screen.block._draw_timeline()
            screen.block._timeline_figure.canvas.draw()
        gc.collect()
        return Counter(map(type, gc.get_objects()))

    screen.frame(code="lte", information_bits=40)
    screen.text_after(1)
    objects_after(1)  # The first drawing, and the first count, fill caches.
    before = objects_after(1)
    assert (objects_after(3) - before).total() < 30
