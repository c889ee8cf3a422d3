# SPDX-License-Identifier: GPL-3.0-or-later
"""The Blind Demodulator block, and the receiver block on complex input."""

import os

import numpy as np
import pmt
import pytest
from flowgraphs import Link, Reception, Store, run, source, wait, wait_until
from gnuradio import blindturbo as bt
from gnuradio import blocks, gr
from numpy.testing import assert_array_equal

RATE = 48e3
SYMBOL_RATE = 11e3
OFFSET = 9e3
BITS = np.random.default_rng(1).integers(0, 2, 30000, np.uint8)


def modulated(*bursts, modulation="bpsk", gap=0):
    modulator = bt.modulator(modulation, sample_rate=RATE, symbol_rate=SYMBOL_RATE, sigma=0.5,
                             roll_off=0.35, carrier_offset=OFFSET)
    return np.concatenate([part for bits in bursts for part in (
        modulator.push(bits), modulator.finish(), modulator.noise(gap))])


def core_symbols(samples):
    demodulator = bt.demodulator(RATE)
    symbols = np.concatenate([demodulator.push(samples), demodulator.finish()])
    assert symbols.size > 0.99 * BITS.size
    return symbols


def tag(key, value, offset=0):
    return gr.python_to_tag((offset, pmt.intern(key), value))


class Demodulation:
    def __init__(self, samples, *arguments, tags=(), **options):
        self.flowgraph, self.sink = gr.top_block(), blocks.vector_sink_f()
        self.block = bt.blind_demodulator(*arguments, **options)
        is_array = isinstance(samples, np.ndarray)
        self.source = source(samples, tags=list(tags)) if is_array else samples
        self.flowgraph.connect(self.source, self.block, self.sink)
        self.status = Store(self.flowgraph, self.block, "status")

    def run(self):
        run(self.flowgraph)
        return self

    def statuses(self):
        return [pmt.to_python(message) for message in self.status.messages()]


@pytest.fixture(scope="module")
def samples():
    return modulated(BITS)


@pytest.fixture(scope="module")
def symbols(samples):
    return core_symbols(samples)


def test_every_symbol_comes_out_in_each_run(samples, symbols):
    got = Demodulation(samples, RATE).run()
    got.source.rewind()
    assert_array_equal(got.run().sink.data(), np.tile(symbols, 2))
    assert got.block.report().symbols == symbols.size and got.block.error() == ""


def test_audio(samples):
    got = Demodulation(samples.real, RATE, audio=True).run()
    assert_array_equal(got.sink.data(), core_symbols(samples.real))


@pytest.mark.parametrize("rate", [pmt.from_double(RATE), pmt.from_uint64(int(RATE))])
def test_the_rate_comes_from_a_tag_and_other_tags_are_not_passed_on(samples, symbols, rate):
    got = Demodulation(samples, tags=[tag("rx_rate", rate), tag("note", pmt.PMT_T, 5000)]).run()
    assert_array_equal(got.sink.data(), symbols)
    assert {str(each.key) for each in got.sink.tags()} == {"rx_rate"}
    for each in got.sink.tags():
        assert pmt.to_double(each.value) == pytest.approx(SYMBOL_RATE, abs=2)


@pytest.mark.parametrize("tags, complaint", [
    ([], "set the sample rate"),
    ([tag("rx_rate", pmt.intern("fast"))], "holds fast"),
    ([tag("rx_rate", pmt.from_double(-1))], "-1"),
])
def test_without_a_rate_the_stream_ends_with_an_error(samples, tags, complaint):
    got = Demodulation(samples, tags=tags).run()
    assert complaint in got.block.error() and not got.sink.data()


def test_each_change_of_lock_is_published_and_logged(capfd):
    gap = 12
    got = Demodulation(modulated(BITS, BITS, gap=int(gap * RATE)), RATE).run()
    statuses = got.statuses()
    changes = [now for before, now in zip([{"locked": False}, *statuses], statuses)
               if now["locked"] != before["locked"]]
    assert [status["locked"] for status in changes] == [True, False, True, False]
    burst = BITS.size / SYMBOL_RATE
    assert [status["time"] for status in changes] == pytest.approx(
        [0, burst, burst + gap, 2 * burst + gap], abs=1.5)
    assert changes[-1]["symbol_offset"] == len(got.sink.data())
    assert len(changes) < len(statuses) < 50

    middle = min(statuses, key=lambda status: abs(status["time"] - burst / 2))
    assert middle["modulation"] == "bpsk"
    assert middle["symbol_rate"] == pytest.approx(SYMBOL_RATE, abs=2)
    assert middle["carrier_offset"] == pytest.approx(OFFSET, abs=2)
    assert middle["esn0_db"] == pytest.approx(3, abs=0.5)
    log = capfd.readouterr().err
    assert log.count("locked at") == 2 and log.count("lost the signal") == 2


@pytest.mark.parametrize("count, words", [(0, "without a sample"), (50000, "no signal found")])
def test_without_a_signal_the_log_says_why(count, words, capfd):
    noise = np.random.default_rng(2).standard_normal(2 * count, np.float32).view(np.complex64)
    got = Demodulation(noise, RATE).run()
    assert not got.sink.data() and not got.statuses()
    assert words in capfd.readouterr().err


def test_relocking_the_flowgraph_loses_nothing_that_the_block_holds(samples, symbols):
    outlet, inlet = os.pipe()
    got = Demodulation(bt.capture_source(f"/dev/fd/{outlet}", bt.capture_format.cf32, True), RATE)
    got.flowgraph.start()
    with open(outlet), open(inlet, "wb") as pipe:
        for start, end in (0, 40000), (40000, samples.size):
            pipe.write(samples[start:end].tobytes())
            pipe.flush()
            # GNU Radio itself drops what is between two blocks.
            wait_until(lambda: got.block.report().samples == end
                       and got.block.report().symbols == len(got.sink.data()))
            got.flowgraph.lock()
            if end == samples.size:
                pipe.close()
            got.flowgraph.unlock()
        wait(got.flowgraph)
    assert_array_equal(got.sink.data(), symbols)


def test_an_endless_stream_can_be_stopped(samples):
    got = Demodulation(samples, RATE)
    got.source.set_repeat(True)
    got.flowgraph.start()
    wait_until(lambda: len(got.status) > 0)
    got.flowgraph.stop()
    wait(got.flowgraph)
    assert got.block.error() == ""


@pytest.mark.parametrize("modulation, marker", [("qpsk", "1ACFFC1D"), ("bpsk", "")])
def test_the_receiver_takes_iq(modulation, marker):
    link, marker = Link(60), bt.parse_marker(marker) if marker else []
    frames = np.hstack([np.tile(marker, (60, 1)), link.clean > 0]).astype(np.uint8)
    samples = modulated(np.r_[BITS[:500], frames.ravel(), BITS[:500]], modulation=modulation)
    flowgraph = gr.top_block()
    receiver = bt.blind_turbo_receiver(link.code, framing=bt.framing(marker=marker),
                                       sample_rate=RATE)
    flowgraph.connect(source(1j * samples), receiver)
    # One listener for both ports: it must outlast the demodulator.
    heard = Store(flowgraph, receiver, "ok")
    flowgraph.msg_connect(receiver, "status", heard.block, "store")
    run(flowgraph)
    messages = [pmt.to_python(message) for message in heard.messages()]
    assert_array_equal([each[1] for each in messages if isinstance(each, tuple)], link.frames)
    assert messages[0]["locked"] and messages[0]["modulation"] == modulation
    assert receiver.demodulator().report().locks == 1


def test_a_listener_for_status_and_frames_outlasts_the_demodulator():
    link = Link(60)
    bits = np.r_[BITS[:500], link.clean.ravel() > 0, BITS[:500]].astype(np.uint8)
    got = Demodulation(modulated(bits), RATE)
    receiver = bt.blind_turbo_receiver(link.code, aligned=False)
    got.flowgraph.connect(got.block, blocks.multiply_const_ff(2), receiver)
    got.flowgraph.msg_connect(receiver, "ok", got.status.block, "store")
    messages = got.run().statuses()
    assert_array_equal([each[1] for each in messages if isinstance(each, tuple)], link.frames)


@pytest.mark.parametrize("frames", [3, 60])
@pytest.mark.parametrize("qpsk", [False, True])
def test_the_receiver_takes_complex_symbols(frames, qpsk):
    link = Link(frames, sigma=0.5)
    symbols = link.symbols.view(np.complex64) if qpsk else link.symbols
    got = Reception(link.code, 1j * symbols, interleaver=link.interleaver,
                    stream=bt.stream_type.complex_symbols)
    assert_array_equal(got.ok.vectors(), link.frames)
    assert got.receiver.demodulator() is None


@pytest.mark.parametrize("options, complaint", [
    ({"sample_rate": RATE, "pdu_input": True}, "needs real soft symbols"),
    ({"stream": bt.stream_type.complex_symbols, "tag": "frame"}, "needs real soft symbols"),
    ({"symbol_rate": SYMBOL_RATE}, "IQ or audio"),
    ({"sample_rate": -1}, "-1"),
    ({"sample_rate": RATE, "modulation": "fsk"}, "pm-biphase"),
])
def test_bad_options_are_refused(options, complaint):
    with pytest.raises(ValueError, match=complaint):
        bt.blind_turbo_receiver(bt.turbo_code.preset("lte", 252), **options)
