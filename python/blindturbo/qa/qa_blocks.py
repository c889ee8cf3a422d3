# SPDX-License-Identifier: GPL-3.0-or-later
"""Each block by itself, and the three wired by hand."""

import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from flowgraphs import Link, Store, end, pdu, post, run, source, wait, wait_until
from gnuradio import blindturbo as bt
from gnuradio import blocks, digital, gr
from gnuradio.pdu import pdu_filter, pdu_set
from numpy.testing import assert_array_equal

CODE = bt.turbo_code.preset("lte", 252)
MALFORMED = [
    pmt.PMT_NIL,
    pmt.intern("text"),
    pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    pmt.cons(pmt.list2(pmt.cons(pmt.intern("a"), pmt.PMT_T), pmt.PMT_T),
             pmt.make_f32vector(768, 1)),
    pdu(np.zeros(768, np.complex64)),
    pdu(np.zeros(767, np.float32)),
    pdu(np.zeros(0, np.float32)),
]


def test_the_buffer_gives_frames_and_batches():
    link = Link(10)
    flowgraph = gr.top_block()
    buffer = bt.frame_buffer(CODE, 4, framing=bt.framing(offset=5, inverted=True))
    flowgraph.connect(source(np.r_[np.ones(5), -link.symbols.ravel(), np.ones(7)]), buffer)
    frames, batches = Store(flowgraph, buffer, "frames"), Store(flowgraph, buffer, "batch")
    run(flowgraph)
    assert_array_equal(frames.vectors(), link.symbols)
    assert frames.field("symbol_offset") == list(range(5, 7685, 768))
    assert [pmt.length(pmt.cdr(batch)) // 768 for batch in batches.messages()] == [4, 4, 2]
    assert batches.field("frame_index") == [0, 4, 8]
    assert buffer.counters().leftover_symbols == 7


def test_the_buffer_follows_the_tags_of_an_access_code_correlator():
    link = Link(6)
    marker = bt.parse_marker("1ACFFC1D")
    stream = np.concatenate([np.r_[-np.ones(17 * n), 2.0 * np.array(marker) - 1, frame]
                             for n, frame in enumerate(link.symbols)] + [np.ones(1)])
    flowgraph = gr.top_block()
    buffer = bt.frame_buffer(CODE, tag="start")
    correlator = digital.correlate_access_code_tag_ff("".join(map(str, marker)), 0, "start")
    flowgraph.connect(source(stream), correlator, buffer)
    frames = Store(flowgraph, buffer, "frames")
    run(flowgraph)
    assert_array_equal(frames.vectors(), link.symbols)


def test_the_encoder_takes_streams_and_pdus():
    link = Link(3, code=bt.turbo_code.preset("ccsds-1/6", 8920))
    framing = bt.framing(marker=bt.ccsds_marker(link.code), randomized=True)
    signs = 1 - 2.0 * bt.ccsds_randomizer(link.code.frame_length())
    expected = np.hstack([np.tile(2.0 * np.array(framing.marker) - 1, (3, 1)), link.clean * signs])
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
    flowgraph.connect(blocks.vector_source_b([*link.frames.ravel(), 0]),
                      bt.turbo_encoder(link.code, link.interleaver, framing=framing), sink)
    encoder = bt.turbo_encoder(link.code, bt.random_interleaver(8920, 99), framing=framing)
    encoder.set_interleaver(link.interleaver)
    out = Store(flowgraph, encoder, "out")
    post(encoder, "in", *MALFORMED, pdu(link.frames[0][1:]), pdu(link.frames[0], name="first"))
    end(encoder)
    run(flowgraph)
    assert_array_equal(sink.data(), expected.ravel())
    assert_array_equal(out.vectors(), expected[:1])
    assert out.field("name") == ["first"]


def test_three_blocks_by_hand_end_after_the_last_frame_even_with_one_sink_for_all():
    link = Link(70)
    flowgraph = gr.top_block()
    buffer, recovery = bt.frame_buffer(CODE, 50), bt.interleaver_recovery(CODE)
    decoder = bt.turbo_decoder(CODE)
    flowgraph.connect(source(link.symbols), buffer)
    flowgraph.msg_connect(buffer, "batch", recovery, "batch")
    flowgraph.msg_connect(buffer, "frames", decoder, "frames")
    flowgraph.msg_connect(recovery, "permutation", decoder, "permutation")
    store = Store(flowgraph, decoder, "out")
    flowgraph.msg_connect(recovery, "success", store.block, "store")
    run(flowgraph)
    frames = [message for message in store.messages() if not pmt.eq(message, pmt.PMT_T)]
    assert len(store) == len(frames) + 1
    assert_array_equal([pmt.u8vector_elements(pmt.cdr(frame)) for frame in frames], link.frames)
    assert_array_equal(recovery.result().permutation, link.interleaver)


class SlowRelay(gr.basic_block):
    """Passes messages on, and is always in the middle of one."""

    def __init__(self):
        gr.basic_block.__init__(self, "slow relay", None, None)
        self.message_port_register_in(pmt.intern("pdus"))
        self.message_port_register_out(pmt.intern("pdus"))
        self.set_msg_handler(pmt.intern("pdus"), self.relay)

    def relay(self, message):
        time.sleep(0.002)
        self.message_port_pub(pmt.intern("pdus"), message)


@pytest.mark.parametrize("ports", ["frames", "batch", "permutation", "out",
                                   "frames batch permutation out"])
def test_stock_blocks_on_the_way_lose_no_frame(ports, tmp_path):
    links = [Link(100, seed=1), Link(45, seed=2)]
    flowgraph = gr.top_block()
    buffer, recovery = bt.frame_buffer(CODE), bt.interleaver_recovery(CODE)
    # With no patience, only word from the recovery keeps a frame waiting.
    decoder = bt.turbo_decoder(CODE, holding=bt.holding_options(patience=0))
    sink = bt.frame_sink(tmp_path / "frames.u8")
    flowgraph.connect(source(np.vstack([link.symbols for link in links])), buffer)
    kept = []
    for supplier, port, follower, inlet in [
            (buffer, "frames", decoder, "frames"), (buffer, "batch", recovery, "batch"),
            (recovery, "permutation", decoder, "permutation"), (decoder, "out", sink, "in")]:
        if port in ports.split():
            kept += [SlowRelay(), pdu_filter(pmt.intern("unwanted"), pmt.PMT_T, True)]
            for block in kept[-2:]:
                flowgraph.msg_connect(supplier, port, block, "pdus")
                supplier, port = block, "pdus"
        flowgraph.msg_connect(supplier, port, follower, inlet)
    run(flowgraph)
    assert (tmp_path / "frames.u8").read_bytes() == b"".join(
        link.frames.tobytes() for link in links)


def test_a_follower_that_has_died_does_not_keep_the_flowgraph_running():
    class Broken(SlowRelay):
        def relay(self, message):
            raise KeyError("a typo")

    link, broken = Link(20), Broken()
    flowgraph, receiver = gr.top_block(), bt.blind_turbo_receiver(CODE)
    flowgraph.connect(source(link.symbols), receiver)
    flowgraph.msg_connect(receiver, "out", broken, "pdus")
    run(flowgraph)
    assert receiver.decoder().counters().frames == 20


def test_a_failure_becomes_a_symbol_without_its_figures():
    causes, texts = set(), set()
    for frames in (9, 8, 7):
        flowgraph, recovery = gr.top_block(), bt.interleaver_recovery(CODE)
        results = Store(flowgraph, recovery, "permutation")
        post(recovery, "batch", pdu(Link(frames, sigma=1.0).symbols.ravel()))
        end(recovery)
        run(flowgraph)
        cause, text = results.field("reason")[-1], bytes(results.field("explanation")[-1]).decode()
        assert text == recovery.result().reason and text.startswith(cause)
        causes.add(cause)
        texts.add(text)
    assert len(causes) == 1 and len(texts) == 3


def test_the_decoder_holds_frames_for_a_permutation_and_refuses_what_is_none():
    link = Link(5)
    flowgraph, decoder = gr.top_block(), bt.turbo_decoder(CODE)
    out = Store(flowgraph, decoder, "out")
    flowgraph.start()
    post(decoder, "frames", *MALFORMED, *(pdu(f, number=n) for n, f in enumerate(link.symbols)))
    post(decoder, "permutation", *MALFORMED, pdu(np.zeros(252, np.int32)),
         pdu(np.arange(251, dtype=np.int32)), pdu(np.arange(252, dtype=np.int32), success=False))
    wait_until(lambda: decoder.counters().malformed == 2 * len(MALFORMED) + 2
               and decoder.counters().held == 5)
    assert len(out) == 0
    post(decoder, "permutation", pdu(link.interleaver))
    end(decoder)
    wait(flowgraph)
    assert_array_equal(out.vectors(), link.frames)
    assert out.field("number") == [0, 1, 2, 3, 4]


def test_a_lone_frame_is_decoded_at_once_and_one_that_fails_holds_nothing_up():
    link = Link(1)
    flowgraph, decoder = gr.top_block(), bt.turbo_decoder(CODE, link.interleaver)
    out = Store(flowgraph, decoder, "out")
    flowgraph.start()
    for count, frame in enumerate([Link(1, seed=2).symbols[0], link.symbols[0]], 1):
        post(decoder, "frames", pdu(frame))
        wait_until(lambda: len(out) == count)
    flowgraph.stop()
    flowgraph.wait()
    assert out.field("converged") == [False, True]
    assert decoder.failed_frames() == [0]


def test_a_decoder_that_never_gets_a_permutation_ends_when_its_patience_does():
    link = Link(4, sigma=0.1)
    flowgraph, buffer = gr.top_block(), bt.frame_buffer(CODE)
    decoder = bt.turbo_decoder(CODE, holding=bt.holding_options(patience=0.05))
    flowgraph.connect(source(link.symbols), buffer)
    flowgraph.msg_connect(buffer, "frames", decoder, "frames")
    out = Store(flowgraph, decoder, "out")
    run(flowgraph)
    assert out.field("converged") == [False] * 4
    assert_array_equal(out.vectors(), link.frames)


def test_recovery_survives_malformed_messages_and_reports_every_field():
    link = Link(60)
    flowgraph, recovery = gr.top_block(), bt.interleaver_recovery(CODE)
    results = Store(flowgraph, recovery, "permutation")
    post(recovery, "batch", *MALFORMED, pdu(link.symbols.ravel()))
    end(recovery)
    run(flowgraph)
    assert recovery.counters().malformed == len(MALFORMED)
    message = pmt.deserialize_str(pmt.serialize_str(results.messages()[0]))
    fields = pmt.to_python(pmt.car(message))
    assert_array_equal(fields["permutation"], link.interleaver)
    assert_array_equal(pmt.s32vector_elements(pmt.cdr(message)), link.interleaver)
    assert (fields["success"], fields["status"], fields["structure"]) == (True, "recovered", None)
    assert len(fields["ambiguous"]) == 0 and 0 < fields["frames_used"] <= 60
    assert fields["sigma"] == pytest.approx(0.7, abs=0.05)
    assert fields["iterations"] > 0 and fields["seconds"] > 0


@pytest.mark.parametrize("make, cause", [
    (lambda: bt.frame_buffer(CODE, 0), "at least one frame"),
    (lambda: bt.frame_buffer(CODE, 10**7), "limit of 1024 MiB"),
    (lambda: bt.frame_buffer(CODE, tag="a", framing=bt.framing(offset=1)), "only one"),
    (lambda: bt.turbo_decoder(CODE, [0] * 252), "permutation"),
    (lambda: bt.turbo_decoder(CODE, holding=bt.holding_options(patience=-1)), "patience"),
    (lambda: bt.turbo_encoder(CODE, range(251)), "251"),
    (lambda: bt.interleaver_recovery(CODE).resume(range(252), [252]), "ambiguous"),
    (lambda: bt.interleaver_recovery(CODE, interleaver_file="/no/such/link.json"), "no folder"),
    (lambda: bt.interleaver_recovery(bt.turbo_code.preset("ccsds-1/2", 252), bt.recovery_options(
        method=bt.recovery_method.paper)), "punctured"),
    (lambda: bt.frame_sink("/no/such/folder/frames.u8"), "No such file"),
])
def test_bad_parameters_are_refused_with_the_reason(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_a_full_disk_is_an_error_and_leaves_whole_frames(tmp_path):
    flowgraph, sink = gr.top_block(), bt.frame_sink(tmp_path / "frames.u8")
    supplier = pdu_set(pmt.intern("key"), pmt.PMT_T)
    flowgraph.msg_connect(supplier, "pdus", sink, "in")
    post(supplier, "pdus", *[pdu(np.ones(300_000, np.uint8))] * 4)
    end(supplier)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, limits[1]))
    try:
        run(flowgraph)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "too large" in sink.error()
    assert (sink.frames_written(), (tmp_path / "frames.u8").stat().st_size) == (3, 900_000)


def test_the_source_stops_while_its_pipe_is_silent():
    reading, writing = os.pipe()
    os.write(writing, bytes([1, 255, 3]))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
    flowgraph.connect(bt.capture_source(f"/dev/fd/{reading}", bt.capture_format.i8), sink)
    flowgraph.start()
    wait_until(lambda: len(sink.data()) == 3)
    flowgraph.stop()
    wait(flowgraph)
    os.close(reading)
    os.close(writing)
    assert list(np.sign(sink.data())) == [1, -1, 1]


REMOTE_RECOVERY = """
import sys
from gnuradio import blindturbo, gr, zeromq
recovery = blindturbo.interleaver_recovery(blindturbo.turbo_code.preset("lte", 252))
sink = zeromq.push_msg_sink("tcp://127.0.0.1:*")
flowgraph = gr.top_block()
flowgraph.msg_connect(zeromq.pull_msg_source(sys.argv[1]), "out", recovery, "batch")
flowgraph.msg_connect(recovery, "permutation", sink, "in")
flowgraph.start()
print(sink.last_endpoint(), flush=True)
sys.stdin.read()
flowgraph.stop()
flowgraph.wait()
"""


def test_recovery_in_another_process_over_zeromq():
    zeromq = pytest.importorskip("gnuradio.zeromq")
    first, second = Link(96), Link(96, seed=2)
    batches = zeromq.push_msg_sink("tcp://127.0.0.1:*")
    command = [sys.executable, "-c", REMOTE_RECOVERY, batches.last_endpoint()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as remote:
        results = zeromq.pull_msg_source(remote.stdout.readline().strip())
        flowgraph, buffer, decoder = gr.top_block(), bt.frame_buffer(CODE), bt.turbo_decoder(CODE)
        flowgraph.connect(source(np.r_[first.symbols, second.symbols]), buffer)
        flowgraph.msg_connect(buffer, "batch", batches, "in")
        flowgraph.msg_connect(buffer, "frames", decoder, "frames")
        flowgraph.msg_connect(results, "out", decoder, "permutation")
        out = Store(flowgraph, decoder, "out")
        flowgraph.start()
        try:
            wait_until(lambda: len(out) == 192)
        finally:
            flowgraph.stop()
            flowgraph.wait()
    assert remote.returncode == 0
    assert_array_equal(out.vectors(), np.r_[first.frames, second.frames])
