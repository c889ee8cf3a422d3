# SPDX-License-Identifier: GPL-3.0-or-later
"""Time and frequency, from captures and tags to soft symbols and frames; pauses and stops."""

import json
import os
from pathlib import Path

import numpy as np
import pmt
import pytest
from flowgraphs import Link, Store, run, source, wait, wait_until
from gnuradio import blindturbo as bt
from gnuradio import blocks, gr
from numpy.testing import assert_array_equal

NOON = 1740830400
RATE, BAUD = 48e3, 9600
MARKER = "1ACFFC1D"
KNOWN = f"--code lte -K 128 --marker {MARKER} --interleaver lte"
PERIOD = 32 + 3 * 128 + 12


def write_sigmf(samples, rate, *later):
    samples.tofile("x.sigmf-data")
    first = {"core:sample_start": 0, "core:frequency": 8e9, "core:datetime": "2025-03-01T12:00:00Z"}
    Path("x.sigmf-meta").write_text(json.dumps({
        "global": {"core:datatype": "cf32_le" if np.iscomplexobj(samples) else "rf32_le",
                   "core:sample_rate": rate},
        "captures": [first, *({f"core:{key}": value for key, value in each.items()}
                              for each in later)]}))


def marks_in(path):
    reader = bt.capture_reader(path)
    reader.read(1 << 16)
    return [(mark.place, mark.time and sum(mark.time), mark.frequency) for mark in reader.marks()]


def tag(place, key, value):
    if key == "rx_time":
        value = pmt.make_tuple(pmt.from_uint64(int(value)), pmt.from_double(value % 1))
    else:
        value = pmt.from_double(value)
    return gr.python_to_tag((place, pmt.intern(key), value))


def modulator(modulation="bpsk", **settings):
    return bt.modulator(modulation, sample_rate=RATE, symbol_rate=BAUD, sigma=0.3, **settings)


def burst(radio, bits):
    return np.r_[radio.push(bits), radio.finish()]


def marked_bits(link):
    markers = np.tile(bt.parse_marker(MARKER), (len(link.frames), 1))
    return np.hstack([markers, link.clean > 0]).astype(np.uint8)


def receive(link, supplier, **options):
    flowgraph = gr.top_block()
    receiver = bt.blind_turbo_receiver(link.code, interleaver=link.interleaver, **options,
                                       framing=bt.framing(marker=bt.parse_marker(MARKER)))
    flowgraph.connect(supplier, receiver)
    return flowgraph, receiver, Store(flowgraph, receiver, "ok")


def stamps(heard):
    fields = [pmt.to_python(pmt.car(message)) for message in heard.messages()]
    return [sum(each["rx_time"]) - NOON for each in fields], [each["rx_freq"] for each in fields]


def test_later_sigmf_captures_are_marked_and_tagged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_sigmf(np.ones(400, np.float32), 100, {"sample_start": "late", "frequency": 2},
                {"sample_start": 100, "frequency": 9e9},
                {"sample_start": 200, "global_index": 250}, {"sample_start": 7, "frequency": 1},
                {"sample_start": 300, "datetime": "2025-03-01T12:01:00.25Z"})
    assert marks_in("x.sigmf-meta") == [(0, NOON, 8e9), (100, None, 9e9), (200, NOON + 2.5, None),
                                        (300, NOON + 60.25, None)]
    reader = bt.capture_reader("x.sigmf-meta")
    reader.read(150)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
    flowgraph.connect(bt.capture_source(reader), sink)
    run(flowgraph)
    tags = [(each.offset, str(each.key), pmt.to_python(each.value)) for each in sink.tags()]
    assert [each for each in tags if each[1] != "rx_rate"] == [
        (0, "rx_freq", 9e9), (0, "rx_time", (NOON + 1, 0.5)), (50, "rx_time", (NOON + 2, 0.5)),
        (150, "rx_time", (NOON + 60, 0.25))]


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_marks_only_what_changes(tmp_path, detached):
    path, flowgraph = str(tmp_path / "x.dat"), gr.top_block()
    tags = [tag(250, "rx_time", NOON + 0.5), tag(620, "rx_freq", 9e9), tag(730, "rx_time", NOON)]
    sink = blocks.file_meta_sink(4, path, 100, 1, blocks.GR_FILE_FLOAT, False, 100,
                                 pmt.make_dict(), detached)
    flowgraph.connect(source(np.ones(1000, np.float32), tags=tags), sink)
    run(flowgraph)
    sink.close()
    assert marks_in(path) == [(0, None, None), (250, NOON + 0.5, None), (620, None, 9e9),
                              (730, NOON, None)]


@pytest.mark.parametrize("bits, lead_in", [(1, 0), (2, 0), (2, 300_000)])
def test_the_frame_log_of_symbols(command, bits, lead_in):
    command(f"simulate x.f32 {KNOWN} --frames 40 --sigma 0.4")
    noise = np.random.default_rng(1).standard_normal(2 * lead_in, np.float32)
    symbols = np.r_[noise, np.fromfile("x.f32", np.float32)]
    write_sigmf(symbols.view(np.complex64) if bits == 2 else symbols, 1000,
                {"sample_start": lead_in + 20 * PERIOD // bits, "frequency": 9e9,
                 "datetime": "2025-03-01T13:00:00Z"})
    done = command(f"decode x.sigmf-meta {KNOWN} --symbol-rate 1000 -o out --frame-log -")
    log = [json.loads(line) for line in done.out.splitlines()]
    times = (32 + PERIOD * np.arange(20)) / bits / 1000
    assert [line["time"] - NOON for line in log] == pytest.approx(
        np.r_[lead_in / 1000 + times, 3600 + times], abs=1e-6)
    assert [line["frequency"] for line in log] == 20 * [8e9] + 20 * [9e9]
    assert log[20]["utc"] == f"2025-03-01T13:00:{times[0]:09.6f}Z"


def test_the_frame_log_of_a_recording_without_a_date(command):
    command(f"simulate x.f32 {KNOWN} --frames 40 --sigma 0")
    radio = modulator()
    np.r_[radio.noise(24000), burst(radio, np.fromfile("x.f32", np.float32) > 0)].tofile("x.cf32")
    command(f"decode x.cf32 --sample-rate 48k {KNOWN} -o out --frame-log log")
    log = [json.loads(line) for line in Path("log").read_text().splitlines()]
    assert [line["time"] for line in log] == pytest.approx(
        0.5 + (32 + PERIOD * np.arange(40)) / BAUD, abs=0.5 / BAUD)
    assert {(line["utc"], line["frequency"]) for line in log} == {(None, None)}


def test_a_lock_is_dated_by_its_own_capture(command):
    radio = modulator()
    write_sigmf(np.r_[radio.noise(24000), burst(radio, marked_bits(Link(5)).ravel())], RATE,
                {"sample_start": 12000, "datetime": "2025-03-01T13:00:00Z"})
    assert "(2025-03-01 13:00:00 UTC): bpsk" in command("demodulate x.sigmf-meta").err


def test_the_demodulator_keeps_time_through_a_gap_an_overflow_and_a_fast_clock():
    link, radio = Link(20), modulator("qpsk", clock_error_ppm=300)
    bits = marked_bits(link)
    first = np.r_[burst(radio, bits[:10].ravel()), radio.noise(150_000)]
    samples = np.r_[first, burst(radio, bits[10:].ravel())]
    times = (32 + bits.shape[1] * np.arange(10)) / 2 / (BAUD * 1.0003)
    retuned = int(times[5] * RATE) - 40
    # The rate is that of a radio in front of a decimator.
    tags = [tag(0, "rx_rate", 10 * RATE), tag(0, "rx_time", NOON), tag(0, "rx_freq", 8e9),
            tag(retuned, "rx_freq", 9e9), tag(first.size - 1000, "rx_time", NOON + 60)]
    flowgraph, _, heard = receive(link, source(samples, tags=tags), sample_rate=RATE)
    run(flowgraph)
    assert stamps(heard) == (pytest.approx(np.r_[times, 60 + 1000 / RATE + times], abs=0.5 / BAUD),
                             5 * [8e9] + 15 * [9e9])


@pytest.mark.parametrize("bits", [1, 2])
def test_the_demapper_scales_the_rate(bits):
    link = Link(20)
    soft = marked_bits(link) * np.float32(2) - 1
    symbols = soft.ravel().view(np.complex64) if bits == 2 else 1j * soft.ravel()
    tags = [tag(0, "rx_rate", 1000), tag(0, "rx_time", NOON), tag(0, "rx_freq", 8e9),
            tag(symbols.size // 2, "rx_time", NOON + 60)]
    flowgraph, _, heard = receive(link, source(symbols, tags=tags),
                                  stream=bt.stream_type.complex_symbols)
    run(flowgraph)
    times = (32 + soft.shape[1] * np.arange(10)) / bits / 1000
    assert stamps(heard)[0] == pytest.approx(np.r_[times, 60 + times], abs=1e-6)


@pytest.mark.parametrize("modulation", ["pm", "qpsk", "oqpsk"])
def test_a_flush_gives_the_held_symbols_and_the_stream_goes_on(modulation):
    bits = np.random.default_rng(1).integers(0, 2, 20000, np.uint8)
    samples = burst(modulator(modulation, carrier_offset=900), bits)
    whole, paused = bt.demodulator(RATE), bt.demodulator(RATE)
    expected = np.r_[whole.push(samples), whole.finish()]
    symbols = np.empty(0, np.float32)
    for count, piece in enumerate(np.array_split(samples, 7), 1):
        symbols = np.r_[symbols, paused.push(piece), paused.flush()]
        assert symbols.size == pytest.approx(count * bits.size / 7, abs=8)
        assert paused.report().held_seconds == 0
    # Polarity and rotation are the demodulator's choice, but must last.
    pairs = [each[:bits.size - 10].view(np.complex64) for each in (symbols, expected)]
    assert max(abs(np.corrcoef(pairs[0], twin)[0, 1])
               for twin in (pairs[1], pairs[1].conj())) > 0.99


class Radio:
    """Samples from a pipe that stays open."""

    def __init__(self):
        self._outlet, self._inlet = os.pipe()
        self.block = bt.capture_source(f"/dev/fd/{self._outlet}", bt.capture_format.cf32, True)

    def play_and_stop(self, flowgraph, demodulator, samples, has_come=lambda: True):
        flowgraph.start()
        with open(self._outlet), open(self._inlet, "wb") as pipe:
            pipe.write(samples.tobytes())
            pipe.flush()
            wait_until(lambda: demodulator.report().samples == samples.size and has_come())
            flowgraph.stop()
            wait(flowgraph)


def test_the_symbols_before_a_pause_come_out():
    radio, flowgraph, sink = Radio(), gr.top_block(), blocks.vector_sink_f()
    demodulator, bits = bt.blind_demodulator(RATE), marked_bits(Link(5)).ravel()
    flowgraph.connect(radio.block, demodulator, sink)
    radio.play_and_stop(flowgraph, demodulator, burst(modulator(), bits),
                        lambda: len(sink.data()) >= bits.size - 1)
    assert abs(np.corrcoef(sink.data()[:bits.size - 1], bits[:-1])[0, 1]) > 0.9


def test_a_stop_delivers_the_frames_that_the_demodulator_holds():
    link, radio = Link(10), Radio()
    flowgraph, receiver, heard = receive(link, radio.block, sample_rate=RATE)
    bits = marked_bits(link).ravel()
    radio.play_and_stop(flowgraph, receiver.demodulator(),
                        burst(modulator(), np.r_[bits, bits[:100]]))
    assert_array_equal(heard.vectors(), link.frames)


def test_frames_and_their_times_outlast_a_lock(tmp_path):
    link, (outlet, inlet) = Link(10), os.pipe()
    bits = marked_bits(link)
    samples = burst(modulator(), bits.ravel())
    # A capture's name may give its time and frequency.
    path = tmp_path / "SDRSharp_20250301_120000Z_437500000Hz_IQ.cf32"
    path.symlink_to(f"/dev/fd/{outlet}")
    radio = bt.capture_source(str(path), bt.capture_format.cf32, True)
    flowgraph, receiver, heard = receive(link, radio, sample_rate=RATE)
    flowgraph.start()
    with open(outlet), open(inlet, "wb") as pipe:
        pipe.write(samples[:21111].tobytes())
        pipe.flush()
        wait_until(lambda: receiver.demodulator().report().samples == 21111)
        flowgraph.lock()
        flowgraph.unlock()
        pipe.write(samples[21111:].tobytes())
    wait(flowgraph)
    assert_array_equal(heard.vectors(), link.frames)
    assert stamps(heard)[0] == pytest.approx((32 + bits.shape[1] * np.arange(10)) / BAUD,
                                             abs=0.5 / BAUD)


def test_a_stop_warns_of_samples_that_it_cannot_deliver(capfd):
    flowgraph, demodulator = gr.top_block(), bt.blind_demodulator(RATE)
    endless = source(burst(modulator(), marked_bits(Link(20)).ravel()))
    endless.set_repeat(True)
    flowgraph.connect(endless, demodulator, blocks.null_sink(4))
    flowgraph.start()
    wait_until(lambda: demodulator.report().symbols > 0)
    flowgraph.stop()
    wait(flowgraph)
    assert "s of samples not demodulated" in capfd.readouterr().err
