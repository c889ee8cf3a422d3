# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver without a flowgraph, as Python sees it."""

import gc
import weakref

import numpy as np
import pytest
from flowgraphs import Link
from gnuradio import blindturbo as bt
from gnuradio.blindturbo.simulation import transmit


class Station:
    def __init__(self, code, **options):
        self.frames, self.counts = [], []
        self.receiver = bt.receiver(code, on_frames=self.take, **options)

    def take(self, frames):
        self.frames += frames
        self.counts.append(self.receiver.report().decoder.frames)


def test_frames_outlive_the_call_and_a_finished_receiver_frees_its_owner():
    link = Link(60)
    station = Station(link.code)
    station.receiver.push(link.symbols)
    station.receiver.finish()
    assert b"".join(frame.bytes for frame in station.frames) == link.frames.tobytes()
    assert station.counts[-1] == 60 and station.receiver.report().success
    with pytest.raises(RuntimeError, match="finished"):
        station.receiver.push(link.symbols)
    gone = weakref.ref(station)
    del station
    gc.collect()
    assert gone() is None


@pytest.mark.parametrize("handlers, failure", [
    ({"on_result": lambda *_: 1 / 0}, ZeroDivisionError),
    ({"progress": lambda _: False}, RuntimeError),
    ({"on_identified": lambda _: True}, TypeError),
    ({"on_identified": lambda _: {"decoder": None}}, ValueError),
])
def test_a_handler_can_end_the_receiver(handlers, failure):
    link = Link(300, sigma=0.5)
    receiver = bt.receiver(None if "on_identified" in handlers else link.code, **handlers)
    with pytest.raises(failure):
        receiver.push(link.symbols)
    with pytest.raises(RuntimeError, match="failed"):
        receiver.finish()
    assert receiver.report().decoder.frames == 0 and not receiver.wants_symbols()


def test_complex_symbols_are_demapped_and_their_rotation_is_undone():
    link = Link(60, sigma=0.5)
    symbols = 1j * link.symbols.ravel().view("c8")
    assert bt.classify_samples(symbols) == bt.sample_kind.symbols
    station = Station(link.code)
    station.receiver.push(symbols)
    station.receiver.finish()
    report = station.receiver.report()
    assert b"".join(frame.bytes for frame in station.frames) == link.frames.tobytes()
    assert report.symbols.bits == 2 and report.sync.arrangement.text == "Q, -I"


def test_a_stream_that_is_not_aligned_gives_its_whole_frames():
    link = Link(80, sigma=0.5)
    symbols = link.symbols.ravel()[101:]
    station = Station(link.code, aligned=False)
    station.receiver.push(symbols)
    station.receiver.finish()
    assert b"".join(frame.bytes for frame in station.frames) == link.frames[1:].tobytes()
    settled = bt.settle_framing(link.code, symbols, aligned=False)
    assert settled.offset == link.code.frame_length() - 101


def test_a_slip_does_not_hide_an_unknown_code_without_a_marker():
    link = Link(300, sigma=0.5)
    symbols = link.symbols.ravel()
    cut = symbols.size * 11 // 20
    station = Station(None, aligned=False)
    station.receiver.push(np.delete(symbols, np.s_[cut:cut + 77]))
    station.receiver.finish()
    good = {frame.bytes for frame in station.frames if frame.report.converged}
    assert len(good) >= 298 and good <= {frame.tobytes() for frame in link.frames}


@pytest.mark.parametrize("seed", range(4))
def test_a_few_weak_frames_show_their_marker(seed):
    code = bt.turbo_code.preset("ccsds-1/6", 1784)
    rng = np.random.default_rng(seed)
    symbols = transmit(code, bt.standard_interleaver("ccsds", 1784), rng.integers(0, 2, (5, 1784)),
                       1.54, rng, bt.framing(marker=bt.ccsds_marker(code), randomized=True))
    assert bt.identify(symbols.ravel()).preset == "ccsds-1/6"


def test_framing_is_settled_by_one_run_of_frames():
    link = Link(50, sigma=0.5)
    turned = link.symbols[20:].ravel() * np.resize([1, -1], link.symbols[20:].size)
    symbols = np.r_[link.symbols[:20].ravel(), np.random.default_rng(1).normal(size=1000), turned]
    assert bt.settle_framing(link.code, symbols, aligned=False) == bt.framing()
