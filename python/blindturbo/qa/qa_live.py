# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks behind a radio: stops, locks, states and time."""

import os
import re
import threading
import time

import numpy as np
import pmt
import pytest
from flowgraphs import (Gate, Link, Radio, Reception, Station, Store, end, pdu, post, relock,
                        run, source, stop, wait, wait_until)
from gnuradio import blindturbo as bt
from gnuradio import blocks, gr
from gnuradio.pdu import pdu_filter
from numpy.testing import assert_array_equal

CODE = bt.turbo_code.preset("ccsds-1/3", 256)
MARKED = bt.framing(marker=bt.ccsds_marker(CODE), randomized=True)
LENGTH = CODE.frame_length()
PERIOD = LENGTH + len(MARKED.marker)
EPOCH = 1_700_000_000


def marked(link):
    bits = np.unpackbits(link.frames, axis=1)
    return bt.transmit(CODE, link.interleaver, bits, 0.5, 1, MARKED).ravel()


def held_in(log):
    return sum(map(int, re.findall(r"stopped with (\d+) .*lost unless", log)))


def time_tag(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def seconds(store):
    return [stamp and stamp[0] - EPOCH + stamp[1] for stamp in store.field("rx_time")]


class Listener(gr.basic_block):
    """Keeps messages, and notes if it is ever called twice at once."""

    def __init__(self, refuses_after_stop=False):
        gr.basic_block.__init__(self, "listener", None, None)
        self.messages, self.overlaps, self.busy = [], 0, threading.Lock()
        self.refuses_after_stop, self.is_stopped = refuses_after_stop, False
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.keep)

    def start(self):
        self.is_stopped = False
        return True

    def stop(self):
        self.is_stopped = True
        return True

    def keep(self, message):
        if self.refuses_after_stop and self.is_stopped:
            raise OSError("the file is closed")
        self.overlaps += self.busy.locked()
        with self.busy:
            time.sleep(0.0002)
            self.messages.append(message)

    def frames(self):
        return [pmt.u8vector_elements(pmt.cdr(message)) for message in self.messages
                if pmt.is_u8vector(pmt.cdr(message))]


class ByHand:
    """The three blocks behind a radio. With a batch of 500, nothing is recovered unasked."""

    def __init__(self, symbols, relays=False):
        self.flowgraph, self.radio = gr.top_block(), Radio(symbols)
        self.buffer = bt.frame_buffer(CODE, 500, framing=MARKED)
        self.recovery, self.decoder = bt.interleaver_recovery(CODE), bt.turbo_decoder(CODE)
        self.flowgraph.connect(self.radio, self.buffer)
        for supplier, port, follower in [(self.buffer, "frames", self.decoder),
                                         (self.buffer, "batch", self.recovery),
                                         (self.recovery, "permutation", self.decoder)]:
            outlet = port
            if relays:
                relay = pdu_filter(pmt.intern("unwanted"), pmt.PMT_T, True)
                self.flowgraph.msg_connect(supplier, port, relay, "pdus")
                supplier, outlet = relay, "pdus"
            self.flowgraph.msg_connect(supplier, outlet, follower, port)

    def listen(self, listener):
        for block, port in (self.decoder, "out"), (self.decoder, "state"), (self.buffer, "state"):
            self.flowgraph.msg_connect(block, port, listener, "in")

    def held(self):
        return self.buffer.counters().held + self.decoder.counters().held


@pytest.mark.parametrize("relays", [False, True])
def test_a_stop_delivers_to_every_listener_what_it_does_not_warn_of(relays, tmp_path, capfd):
    link, listener = Link(60, code=CODE), Listener()
    chain, sink = ByHand(marked(link), relays), bt.frame_sink(tmp_path / "frames.u8")
    chain.listen(listener)
    chain.flowgraph.msg_connect(chain.decoder, "out", sink, "in")
    chain.flowgraph.start()
    wait_until(lambda: listener.messages)
    chain.radio.play()
    stop(chain.flowgraph)
    assert len(listener.frames()) + held_in(capfd.readouterr().err) == 60
    assert sink.frames_written() + chain.held() == 60
    # On a slow machine, each stop gets a little further.
    wait_until(lambda: len(listener.frames()) == 60
               or chain.flowgraph.start() or time.sleep(0.2) or stop(chain.flowgraph))
    assert_array_equal(listener.frames(), link.frames)
    assert (tmp_path / "frames.u8").read_bytes() == link.frames.tobytes()
    assert listener.overlaps == 0


def test_frames_too_few_to_recover_are_warned_of_at_each_stop_and_kept(capfd):
    link = Link(60, code=CODE)
    station = Station(CODE, marked(link), framing=MARKED)
    station.radio.play(3 * PERIOD)
    for _ in range(10):
        relock(station.flowgraph)
        assert held_in(capfd.readouterr().err) == 3
    station.finish()
    assert_array_equal(station.out.vectors(), link.frames)
    assert held_in(capfd.readouterr().err) == 0


def test_a_handler_that_throws_after_its_stop_gets_its_frames_after_the_next_start(capfd):
    link, listener = Link(60, code=CODE), Listener(refuses_after_stop=True)
    chain = ByHand(marked(link))
    chain.listen(listener)
    chain.flowgraph.start()
    wait_until(lambda: listener.messages)
    chain.radio.play()
    stop(chain.flowgraph)
    assert len(listener.frames()) + held_in(capfd.readouterr().err) >= 60
    chain.radio.end()
    run(chain.flowgraph)
    assert_array_equal(listener.frames(), link.frames)


def test_a_file_at_full_speed_may_be_stopped_at_once(tmp_path, capfd):
    link = Link(50, code=CODE)
    link.symbols.tofile(tmp_path / "link.f32")
    for pause in 0, 0.001, 0.02:
        flowgraph, sink = gr.top_block(), bt.frame_sink(tmp_path / "frames.u8")
        receiver = bt.blind_turbo_receiver(CODE, interleaver=link.interleaver)
        file = blocks.file_source(4, str(tmp_path / "link.f32"), True)
        flowgraph.connect(file, receiver)
        flowgraph.msg_connect(receiver, "out", sink, "in")
        flowgraph.start()
        time.sleep(pause)
        stop(flowgraph)
        written = np.fromfile(tmp_path / "frames.u8", np.uint8).reshape(-1, 32)
        assert len(written) + held_in(capfd.readouterr().err) == file.nitems_written(0) // LENGTH
        assert_array_equal(written, np.resize(link.frames, written.shape))


def test_a_sink_whose_reader_stalls_keeps_its_frames_through_a_stop(capfd):
    reading, writing = os.pipe()
    frames = np.arange(100, dtype=np.uint8).repeat(1000).reshape(100, -1)
    flowgraph, sink = gr.top_block(), bt.frame_sink(f"/dev/fd/{writing}")
    flowgraph.msg_connect(pdu_filter(pmt.PMT_T, pmt.PMT_T), "pdus", sink, "in")
    post(sink, "in", *map(pdu, frames))
    flowgraph.start()
    stop(flowgraph)
    assert held_in(capfd.readouterr().err) == 100 - sink.frames_written() > 0
    flowgraph.start()
    with open(reading, "rb") as reader:
        assert reader.read(frames.size) == frames.tobytes()
    stop(flowgraph)
    os.close(writing)


def test_a_listener_that_is_exchanged_during_a_lock_shares_the_frames_with_the_next():
    link = Link(120, code=CODE)
    chain = ByHand(marked(link))
    first = Store(chain.flowgraph, chain.decoder, "out")
    chain.flowgraph.start()
    wait_until(lambda: first.block.nmsgs(pmt.intern("system")) == 0)
    chain.radio.play(60 * PERIOD)
    chain.flowgraph.lock()
    chain.flowgraph.msg_disconnect(chain.decoder, "out", first.block, "store")
    second = Store(chain.flowgraph, chain.decoder, "out")
    chain.flowgraph.unlock()
    chain.radio.play()
    chain.radio.end()
    wait(chain.flowgraph)
    assert first.payloads() + second.payloads() == list(map(bytes, link.frames))


def test_a_zeromq_sink_gets_frames_with_their_time_at_a_stop():
    zeromq = pytest.importorskip("gnuradio.zeromq")
    link, sink = Link(20, code=CODE), zeromq.push_msg_sink("tcp://127.0.0.1:*")
    remote = gr.top_block()
    arrived = Store(remote, zeromq.pull_msg_source(sink.last_endpoint()), "out")
    remote.start()
    tags = [(0, "rx_time", time_tag(EPOCH, 0.5)), (0, "rx_rate", float(LENGTH))]
    flowgraph, radio = gr.top_block(), Radio(link.symbols, tags)
    receiver = bt.blind_turbo_receiver(CODE, interleaver=link.interleaver)
    flowgraph.connect(radio, receiver)
    flowgraph.msg_connect(receiver, "out", sink, "in")
    flowgraph.start()
    radio.play(LENGTH)
    wait_until(lambda: len(arrived) == 1)
    radio.play()
    stop(flowgraph)
    wait_until(lambda: len(arrived) + receiver.decoder().counters().held == 20)
    stop(remote)
    assert seconds(arrived) == pytest.approx(0.5 + np.arange(len(arrived)))


def test_symbols_that_gnu_radio_drops_are_a_slip_and_the_clock_skips_them(capfd):
    link, gate, flowgraph = Link(8, code=CODE), Gate(2 * LENGTH), gr.top_block()
    tags = [(0, "rx_time", time_tag(EPOCH, 0)), (0, "rx_rate", float(LENGTH))]
    radio = Radio(link.symbols, tags + [(n * LENGTH, "frame", True) for n in range(8)])
    receiver = bt.blind_turbo_receiver(CODE, interleaver=link.interleaver, tag="frame")
    flowgraph.connect(radio, gate, receiver)
    out = Store(flowgraph, receiver, "ok")
    flowgraph.start()
    radio.play(5 * LENGTH)
    wait_until(lambda: len(out) == 2)
    relock(flowgraph)
    gate.room = link.symbols.size
    radio.play()
    radio.end()
    wait(flowgraph)
    assert_array_equal(out.vectors(), link.frames[[0, 1, 5, 6, 7]])
    assert seconds(out) == pytest.approx([0, 1, 5, 6, 7])
    counters = receiver.buffer().counters()
    assert (counters.slips, counters.frames_lost) == (1, 3)
    assert f"GNU Radio dropped {3 * LENGTH} symbols" in capfd.readouterr().err


@pytest.mark.parametrize("passed, played", [(2.1, 4.8), (2.8, 5.1), (2.9, 3.2), (2, 8)])
def test_marked_frames_among_the_dropped_symbols_are_counted(passed, played):
    link, gate, flowgraph = Link(8, code=CODE), Gate(int(passed * PERIOD)), gr.top_block()
    radio = Radio(marked(link))
    receiver = bt.blind_turbo_receiver(CODE, interleaver=link.interleaver, framing=MARKED)
    flowgraph.connect(radio, gate, receiver)
    flowgraph.start()
    radio.play(played * PERIOD)
    wait_until(lambda: gate.room == 0)
    relock(flowgraph)
    gate.room = radio.symbols.size
    radio.play()
    radio.end()
    wait(flowgraph)
    counters = receiver.buffer().counters()
    assert counters.frames < counters.frames + counters.frames_lost == 8


@pytest.mark.parametrize("code", [CODE, None])
def test_the_state_is_searching_once_the_demodulator_has_lost_its_lock(code, capfd):
    radio = bt.modulator("bpsk", sample_rate=48e3, symbol_rate=12e3, sigma=0.4)
    bits = bt.transmit(CODE, bt.random_interleaver(256, 1),
                       np.unpackbits(Link(60, code=CODE).frames, axis=1), 0, 1, MARKED) > 0
    samples = np.r_[radio.push(bits.ravel().astype(np.uint8)), radio.finish(), radio.noise(500_000)]
    flowgraph, endless = gr.top_block(), Radio(samples)
    receiver = bt.blind_turbo_receiver(code, sample_rate=48e3,
                                       **({"framing": MARKED} if code else {}))
    flowgraph.connect(endless, receiver)
    states, out = Store(flowgraph, receiver, "state"), Store(flowgraph, receiver, "ok")
    flowgraph.start()
    endless.play(len(samples) - 500_000)
    wait_until(lambda: "decoding" in states.states())
    endless.play()
    wait_until(lambda: len(out) >= 59 and states.states()[-1] == "searching")
    stop(flowgraph)
    assert capfd.readouterr().err.count("the demodulator has lost its lock") == 1


@pytest.mark.parametrize("code", [CODE, None])
def test_time_and_frequency_follow_the_tags_through_locks(code):
    link = Link(70, code=CODE)
    tags = [(0, "rx_time", time_tag(EPOCH, 0.25)), (0, "rx_rate", PERIOD),
            (10 * PERIOD, "rx_freq", 8.4e9), (20 * PERIOD, "rx_rate", 2.0 * PERIOD),
            (30 * PERIOD, "rx_time", time_tag(EPOCH + 100, 0)),
            (5, "rx_time", "noon"), (6, "rx_rate", -1.0), (7, "rx_freq", np.nan)]
    station = Station(code, marked(link), tags, **({"framing": MARKED} if code else {}))
    for frames in 0, 12.5, 25.1:
        station.radio.play(frames * PERIOD)
        relock(station.flowgraph)
    station.finish()
    place = np.arange(70) + len(MARKED.marker) / PERIOD
    assert seconds(station.out) == pytest.approx(np.select(
        [place < 20, place < 30], [0.25 + place, 10.25 + place / 2], 85 + place / 2))
    assert station.out.field("rx_freq") == [None] * 10 + [8.4e9] * 60
    assert station.receiver.buffer().counters().malformed == 3


def test_the_frames_of_one_pdu_do_not_share_its_time():
    link = Link(4, code=CODE)
    got = Reception(CODE, interleaver=link.interleaver)
    for symbols, rate in zip(link.symbols.reshape(2, -1), [{"rx_rate": LENGTH}, {}]):
        message = pdu(symbols, rx_freq=2e9, **rate)
        metadata = pmt.dict_add(pmt.car(message), pmt.intern("rx_time"), time_tag(EPOCH, 0.5))
        post(got.receiver.buffer(), "in", pmt.cons(metadata, pmt.cdr(message)))
    end(got.receiver.buffer())
    run(got.flowgraph)
    assert seconds(got.out) == [0.5, 1.5, 0.5, None]
    assert got.out.field("rx_freq") == [2e9] * 4


@pytest.mark.parametrize("as_pdu", [False, True])
def test_the_first_frame_of_a_standard_link_needs_no_second(as_pdu):
    code = bt.turbo_code.preset("ccsds-1/3", 1784)
    link = Link(1, code=code, interleaver=bt.standard_interleaver("ccsds", 1784))
    if as_pdu:
        got = Reception(code)
        got.flowgraph.start()
        got.send(link.symbols)
    else:
        framing = bt.framing(marker=bt.ccsds_marker(code))
        got = Station(code, np.r_[2.0 * np.array(framing.marker) - 1, link.symbols[0]],
                      framing=framing)
        got.radio.play()
    wait_until(lambda: len(got.out) == 1)
    stop(got.flowgraph)
    assert_array_equal(got.out.vectors(), link.frames)


def test_blocks_wired_by_hand_tell_each_change_of_state_once(capfd):
    link, listener = Link(70, code=CODE), Listener()
    gap = np.random.default_rng(1).normal(0, 0.5, 40 * PERIOD)
    chain = ByHand(np.insert(marked(link), 60 * PERIOD, gap))
    chain.listen(listener)

    def states():
        return [pmt.to_python(message) for message in listener.messages
                if not pmt.is_u8vector(pmt.cdr(message))]

    chain.flowgraph.start()
    expected = ["searching", "recovering", "decoding", "searching", "decoding"]
    for count, frames in enumerate([0, 3, 60, 100, 110], 1):
        chain.radio.play(frames * PERIOD)
        wait_until(lambda: len(states()) >= count)
        relock(chain.flowgraph)
    chain.radio.end()
    wait(chain.flowgraph)
    assert [each["state"] for each in states()] == expected
    assert_array_equal(listener.frames(), link.frames)
    log = capfd.readouterr().err
    assert all(log.count(f"info: {bytes(each['text']).decode()}\n") == 1 for each in states())


def test_a_lone_buffer_tells_of_each_long_gap():
    gap = np.zeros(20 * PERIOD)
    symbols = np.tile(np.r_[marked(Link(3, code=CODE)), gap], 2)
    flowgraph, buffer, radio = gr.top_block(), bt.frame_buffer(CODE, framing=MARKED), Radio(symbols)
    flowgraph.connect(radio, buffer)
    states = Store(flowgraph, buffer, "state")
    flowgraph.start()
    for count, limit in enumerate([0, symbols.size // 2, symbols.size], 1):
        radio.play(limit)
        wait_until(lambda: len(states) == count)
    stop(flowgraph)
    assert states.states() == ["searching"] * 3


def test_reset_identifies_again_and_loses_no_frame(capfd):
    link = Link(140, code=CODE)
    station = Station(None, marked(link))
    post(station.receiver.buffer(), "reset", pmt.PMT_T)
    station.radio.play(70 * PERIOD)
    wait_until(lambda: len(station.out) >= 69)
    for block in station.receiver.buffer(), station.receiver.recovery():
        post(block, "reset", pmt.PMT_T)
    wait_until(lambda: station.receiver.identification() is None)
    station.finish()
    assert station.receiver.identification().code == CODE
    assert_array_equal(station.out.vectors(), link.frames)
    assert set(station.out.field("code")) == {"ccsds-1/3"}
    assert set(station.out.field("information_bits")) == {256}
    assert "so far" not in capfd.readouterr().err


def test_one_listener_on_state_and_out_gets_every_frame_of_a_file():
    link, listener = Link(80, code=CODE), Listener()
    flowgraph, receiver = gr.top_block(), bt.blind_turbo_receiver()
    flowgraph.connect(source(marked(link)), receiver)
    for port in "state", "out":
        flowgraph.msg_connect(receiver, port, listener, "in")
    run(flowgraph)
    assert_array_equal(listener.frames(), link.frames)
