# SPDX-License-Identifier: GPL-3.0-or-later
"""Uses the Python package as release 1.0 documents it. Run it in a copy of stored/."""

import pickle
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blindturbo as bt
from gnuradio import blocks, gr, pdu
from numpy.testing import assert_allclose, assert_array_equal

K, FRAMES, LENGTH, PERIOD, LEAD_IN, SIGMA = 128, 100, 396, 492, 300, 0.5
CODE = bt.turbo_code.preset(name="ccsds-1/3", information_bits=K, polynomials="")
FRAMING = bt.framing(marker=bt.ccsds_marker(code=CODE), randomized=True, inverted=False,
                     offset=LEAD_IN)
SECRET = np.loadtxt("pass.i8.perm", np.int32)
PAYLOAD = np.fromfile("pass.i8.frames", np.uint8).reshape(FRAMES, -1)
BITS = np.unpackbits(PAYLOAD, axis=1)
STREAM = np.fromfile("pass.i8", np.int8).astype(np.float32)
SYMBOLS = bt.transmit(code=CODE, interleaver=SECRET, bits=BITS, sigma=SIGMA, rng=1, framing=None)
RESULT_KEYS = {"permutation", "success", "status", "ambiguous", "iterations", "frames_used",
               "sigma", "seconds", "structure", "inverted", "reason", "frames_needed", "epsilon",
               "evidence"}


def raises(error: type[Exception], call: Callable[[], object]) -> bool:
    try:
        call()
    except error:
        return True
    return False


def has(value: object, /, **fields: object) -> None:
    for name, expected in fields.items():
        assert getattr(value, name) == expected, (name, getattr(value, name))


def made_with(kind: Any, **fields: object) -> Any:
    """Options take their fields as keywords, and as attributes."""
    by_keyword, by_attribute = kind(**fields), kind()
    for name, value in fields.items():
        setattr(by_attribute, name, value)
    has(by_keyword, **fields)
    has(by_attribute, **fields)
    return by_keyword


def codes() -> None:
    has(bt, min_information_bits=40, max_information_bits=65536,
        max_identification_symbols=1 << 25)
    assert bt.__version__.startswith("1.") and bt.instruction_set()
    for kind, names in [(bt.termination, "none separate shared"),
                        (bt.decoder_mode, "accurate fast"), (bt.recovery_method, "best paper"),
                        (bt.recovery_effort, "quick full"), (bt.index_format, "plain aff3ct"),
                        (bt.capture_format, "automatic f32 i8 u8 i16 cf32 npy sigmf")]:
        for value, name in enumerate(names.split()):
            assert kind.__members__[name] == getattr(kind, name) == kind(value)
            has(kind(value), name=name, value=value)

    lengths = {"paper": 120, "lte": 132, "umts": 132, "ccsds-1/2": 88, "ccsds-1/3": 132,
               "ccsds-1/4": 176, "ccsds-1/6": 264}
    for name, length in lengths.items():
        assert name in bt.turbo_code.preset_names()
        assert bt.turbo_code.preset(name, 40).frame_length() == length
    encoder = bt.constituent_code(feedback=0x19, forward=[0x1B])
    has(encoder, feedback=0x19, forward=[0x1B])
    assert encoder == bt.parse_polynomials(text="33/23") and encoder.memory() == 4
    assert str(encoder) == "(1+D+D^3+D^4)/(1+D^3+D^4)"
    fields = dict(information_bits=K, first=encoder, second=encoder, pattern=[[0, 1, 2]],
                  tail=bt.termination.shared)
    has(CODE, **fields)
    assert bt.turbo_code(**fields) == CODE == pickle.loads(pickle.dumps(CODE))
    assert (CODE.frame_length(), CODE.frame_bytes()) == (LENGTH, K // 8)
    assert_allclose(CODE.rate(), 1 / 3, atol=0.02)
    assert raises(ValueError, lambda: bt.turbo_code.preset("lte", 39))


def interleavers() -> None:
    assert_array_equal(bt.random_interleaver(length=K, seed=1), SECRET)
    assert_array_equal(bt.inverse(entries=SECRET), np.argsort(SECRET))
    bt.validate_permutation(entries=SECRET, length=K)
    assert raises(ValueError, lambda: bt.validate_permutation([0, 0], 2))
    lte = bt.standard_interleaver(name="lte", length=40)
    assert_array_equal(lte, bt.qpp_interleaver(length=40, f1=3, f2=10))
    assert bt.standard_interleaver("ccsds", 1784)[:2].tolist() == [3, 170]
    assert bt.standard_interleaver("umts", 40)[:2].tolist() == [39, 25]
    structure, entries = bt.matching_structures(partial=[*lte[:30], *[-1] * 10])[0]
    assert isinstance(structure, bt.interleaver_structure)
    has(structure, name="QPP", parameters={"f1": 3, "f2": 10, "lte": 1})
    assert_array_equal(entries, lte)


def streams() -> None:
    made_with(bt.framing, marker=[1, 0] * 8, randomized=True, inverted=True, offset=3)
    marker = bt.format_marker(marker=FRAMING.marker)
    assert marker == "0x25D5C0CE8990F6C9461BF79C" and bt.parse_marker(text=marker) == FRAMING.marker
    assert np.packbits(bt.ccsds_randomizer(count=16)).tolist() == [0xFF, 0x48]

    reader = bt.capture_reader(path=Path("pass.i8"), format=bt.capture_format.i8)
    reader.unread(symbols=reader.read(count=10, wait=True))
    assert (reader.position(), reader.size(), reader.at_end()) == (0, STREAM.size, False)
    assert_array_equal(reader.read(2 * STREAM.size), STREAM)
    assert reader.at_end() and not reader.truncated()

    synchronizer = bt.frame_synchronizer(frame_length=LENGTH, framing=FRAMING)
    (frames, positions), (rest, _) = synchronizer.push(symbols=STREAM), synchronizer.finish()
    assert isinstance(positions[1], bt.frame_position)
    has(positions[1], symbol=LEAD_IN + 2 * PERIOD - LENGTH, inverted=False, slip=0, frames_lost=0)
    assert isinstance(synchronizer.counters(), bt.sync_counters)
    has(synchronizer.counters(), frames=FRAMES, slips=0, frames_lost=0, leftover_symbols=0)
    words = bt.encode(code=CODE, interleaver=SECRET, bits=BITS)
    assert np.mean((np.vstack([frames, rest]) > 0) == words) > 0.97
    clean = bt.transmit(CODE, SECRET, BITS, 0, np.random.default_rng(1), FRAMING)
    assert np.mean(clean.ravel() * STREAM[LEAD_IN:] > 0) > 0.97


def files() -> None:
    stored = bt.load_code_file(path="link.json")
    has(stored, code=CODE, framing=FRAMING, structure=None)
    assert_array_equal(stored.permutation, SECRET)
    structure, entries = bt.matching_structures(bt.standard_interleaver("lte", K))[0]
    bt.save_code_file(path="new.json", file=bt.code_file(
        code=CODE, permutation=entries, ambiguous=[1, 2], structure=structure, framing=FRAMING))
    saved = bt.load_code_file("new.json")
    assert saved.ambiguous.tolist() == [1, 2] and saved.structure.name == "QPP"
    for path in "link.json", "link.itl", "pass.i8.perm":
        assert_array_equal(bt.load_interleaver(path=path, length=K), SECRET)
    bt.save_index_list(path="new.itl", entries=SECRET, format=bt.index_format.aff3ct)
    assert Path("new.itl").read_text() == Path("link.itl").read_text()
    assert raises(OSError, lambda: bt.save_index_list("no/such/folder", SECRET))


def decoding() -> None:
    channel = bt.estimate_channel(symbols=3 * SYMBOLS)
    assert_allclose([channel.level, channel.sigma], [3, SIGMA], rtol=0.05)
    unit = bt.channel_estimate(level=1, sigma=SIGMA)
    assert unit.llr_scale() == 8
    assert bt.polarity_evidence(code=CODE, frames=-SYMBOLS, channel=unit).sum() < 0

    has(bt.decoder_options(), mode=bt.decoder_mode.accurate, max_iterations=30, early_exit=True,
        threads=1, sigma=None)
    options = made_with(bt.decoder_options, mode=bt.decoder_mode.fast, max_iterations=7,
                        early_exit=False, threads=2, sigma=SIGMA)
    decoder = bt.frame_decoder(code=CODE, interleaver=SECRET, options=options)
    frames, reports = decoder.decode(frames=SYMBOLS)
    assert_array_equal(frames, PAYLOAD)
    assert isinstance(reports[0], bt.frame_report)
    has(reports[0], converged=True, iterations=7, sigma=SIGMA, bad_symbols=0)


def thresholds() -> None:
    found = bt.thresholds_for_waste(information_bits=512, b=5, expected_waste=7.5)
    assert_allclose([found.a, found.b], [3.4775, 5], rtol=1e-4)
    assert_allclose(bt.expected_waste(information_bits=512, thresholds=found), 7.5)
    assert_allclose(bt.max_expected_loss(information_bits=512, thresholds=found), 0.018, rtol=0.01)
    ranges = bt.thresholds_within(information_bits=512, max_waste=10, max_loss=0.02)
    assert isinstance(ranges[0], bt.threshold_range)
    assert any(each.b == 5 and each.a_min < found.a < each.a_max for each in ranges)


def check_result(result: bt.recovery_result) -> None:
    assert isinstance(result, bt.recovery_result)
    assert_array_equal(result.permutation, SECRET)
    has(result, success=True, status="recovered", structure=None, inverted=False, reason="")
    assert result.ambiguous.size == 0 and 0 < result.frames_used <= FRAMES and result.seconds >= 0
    assert_allclose(result.sigma, SIGMA, rtol=0.1)


def recovery() -> None:
    has(bt.recovery_options(), method=bt.recovery_method.best, early_stop=True, use_structure=True,
        threads=0, sigma=None, thresholds=None, max_held_bytes=192 << 20)
    options = made_with(bt.recovery_options, method=bt.recovery_method.paper, early_stop=False,
                        use_structure=False, threads=1, sigma=SIGMA, max_held_bytes=1 << 24)
    options.thresholds = bt.recovery_options(
        thresholds=bt.stopping_thresholds(a=3, b=5)).thresholds
    seen = []
    result = bt.recover(code=CODE, frames=SYMBOLS, options=options, progress=lambda step:
                        seen.append((type(step), step.stage, step.done <= step.total)))
    check_result(result)
    assert result.iterations == result.epsilon.size == K
    assert seen and all(kind is bt.recovery_progress and stage and ok for kind, stage, ok in seen)
    result = bt.recover(CODE, SYMBOLS.ravel())
    check_result(result)
    assert result.evidence.size
    assert bt.recover(CODE, SYMBOLS, progress=lambda _: False).status == "stopped"
    result = bt.recover(CODE, bt.transmit(CODE, SECRET, BITS[:8], 0.8, 1))
    assert not result.success and result.reason and result.frames_needed > 8

    session = bt.recovery_session(code=CODE, options=bt.recovery_options(threads=1))
    session.add_frames(frames=SYMBOLS)
    assert session.wants_frames() and session.attempt_is_due() and session.frames_held()
    check_result(session.attempt(progress=None, effort=bt.recovery_effort.quick))
    assert not session.wants_frames()
    session.reset()
    assert session.frames_held() == 0
    session.resume(entries=SECRET[[1, 0, *range(2, K)]], ambiguous=[0, 1])
    session.add_frames(SYMBOLS)
    assert_array_equal(session.attempt().permutation, SECRET)


def identification() -> None:
    hints = made_with(bt.identification_hints, information_bits=K, first=CODE.first,
                      second=CODE.second, pattern=CODE.pattern, tail=CODE.tail,
                      marker=FRAMING.marker, randomized=True, inverted=False, offset=LEAD_IN)
    hints.recovery = bt.identification_hints(recovery=bt.recovery_options(threads=1)).recovery
    named = bt.identification_hints.from_names(preset="ccsds-1/3", polynomials="")
    for each in hints, named:
        found = bt.identify(symbols=STREAM, hints=each, progress=None)
        assert isinstance(found, bt.identification_result)
        has(found, found=True, code=CODE, preset="ccsds-1/3", framing=FRAMING,
            frame_period=PERIOD, reason="")
        assert found.evidence and 0 < found.symbols_used <= STREAM.size and found.seconds > 0
        check_result(found.recovery)


class Port:
    """The messages of one output port."""

    def __init__(self, flowgraph: gr.top_block, block: Any, name: str) -> None:
        self.store = blocks.message_debug()
        flowgraph.msg_connect(block, name, self.store, "store")

    def messages(self) -> list[Any]:
        return [self.store.get_message(i) for i in range(self.store.num_messages())]

    def metadata(self) -> list[dict[str, Any]]:
        return [pmt.to_python(pmt.car(each)) for each in self.messages()]

    def vectors(self) -> list[Any]:
        return [pmt.to_python(pmt.cdr(each)) for each in self.messages()]

    def wait_for(self, count: int) -> None:
        while self.store.num_messages() < count:
            time.sleep(0.01)


def post(block: Any, port: str, vector: Any, **metadata: object) -> None:
    block.to_basic_block()._post(pmt.intern(port),
                                 pmt.cons(pmt.to_pmt(metadata), pmt.to_pmt(vector)))


def check_frames(port: Port) -> None:
    assert_array_equal(port.vectors(), PAYLOAD)
    for index, metadata in enumerate(port.metadata()):
        assert metadata["frame_index"] == index and metadata["converged"] is True
        assert metadata["iterations"] > 0 and metadata["sigma"] > 0
        assert metadata["inverted"] is False


def check_published(permutations: Port, flags: Port) -> None:
    assert_array_equal(permutations.vectors()[-1], SECRET)
    assert pmt.to_python(flags.messages()[-1]) is True
    metadata = permutations.metadata()[-1]
    assert metadata.keys() >= RESULT_KEYS
    assert [metadata[key] for key in ("success", "status", "reason", "structure", "first_frame")] \
        == [True, "recovered", "", None, 0]


def three_blocks() -> None:
    has(bt.holding_options(), memory_bytes=48 << 20, disk_bytes=8 << 30, patience=10)
    holding = made_with(bt.holding_options, memory_bytes=1 << 22, disk_bytes=1 << 24, patience=60)
    source = bt.capture_source(path="pass.i8", format=bt.capture_format.automatic)
    buffer = bt.frame_buffer(code=CODE, batch_frames=40, framing=FRAMING, tag="", live=False)
    search = bt.interleaver_recovery(code=CODE, options=bt.recovery_options(),
                                     interleaver_file="saved.json")
    decoder = bt.turbo_decoder(code=CODE, interleaver=None, options=bt.decoder_options(),
                               holding=holding)
    sink = bt.frame_sink(path="frames.u8", append=False)
    flowgraph = gr.top_block()
    flowgraph.connect(source, buffer)
    flowgraph.msg_connect(buffer, "batch", search, "batch")
    flowgraph.msg_connect(buffer, "frames", decoder, "frames")
    flowgraph.msg_connect(search, "permutation", decoder, "permutation")
    flowgraph.msg_connect(decoder, "ok", sink, "in")
    frames, batches, permutations, flags, out = (Port(flowgraph, *port) for port in [
        (buffer, "frames"), (buffer, "batch"), (search, "permutation"), (search, "success"),
        (decoder, "out")])
    flowgraph.run()

    check_frames(out)
    check_published(permutations, flags)
    assert Path("frames.u8").read_bytes() == PAYLOAD.tobytes()
    assert frames.metadata()[1]["frame_index"] == 1 and frames.vectors()[1].shape == (LENGTH,)
    assert frames.metadata()[1]["symbol_offset"] == LEAD_IN + 2 * PERIOD - LENGTH
    assert [each["frame_index"] for each in batches.metadata()] == [0, 40, 80]
    assert_array_equal(np.concatenate(batches.vectors()), np.concatenate(frames.vectors()))
    assert_array_equal(bt.load_code_file("saved.json").permutation, SECRET)
    assert (source.symbols_read(), sink.frames_written()) == (STREAM.size, FRAMES)
    assert source.error() == search.error() == sink.error() == ""
    assert [type(each.counters()) for each in (buffer, search, decoder)] == [
        bt.buffer_counters, bt.recovery_counters, bt.decoder_counters]
    has(buffer.counters(), frames=FRAMES, slips=0, frames_lost=0, leftover_symbols=0, dropped=0,
        malformed=0)
    has(search.counters(), interleavers=1, malformed=0)
    assert search.counters().frames > 0 and search.counters().attempts > 0
    has(decoder.counters(), frames=FRAMES, converged=FRAMES, held=0, dropped=0, malformed=0,
        bad_symbols=0)
    assert decoder.failed_frames() == [] and search.progress().total == 0
    check_result(search.result())


def receive(source: Any, receiver: bt.blind_turbo_receiver) -> tuple[Port, Port]:
    flowgraph = gr.top_block()
    flowgraph.connect(source, receiver)
    out, ok, permutations, flags = (Port(flowgraph, receiver, name)
                                    for name in ("out", "ok", "permutation", "success"))
    flowgraph.run()
    check_frames(out)
    check_frames(ok)
    assert receiver.buffer().counters().frames == receiver.decoder().counters().frames == FRAMES
    return permutations, flags


def receivers() -> None:
    automatic = bt.blind_turbo_receiver(hints=bt.identification_hints(information_bits=K))
    check_published(*receive(bt.capture_source(reader=bt.capture_reader("pass.i8")), automatic))
    assert automatic.identification().code == CODE

    resumed = bt.blind_turbo_receiver(
        code=CODE, interleaver_file=Path("link.json"), framing=FRAMING, batch_frames=8, live=True,
        recovery=bt.recovery_options(), decoder=bt.decoder_options(), holding=bt.holding_options())
    receive(bt.capture_source("pass.i8"), resumed)
    assert resumed.identification() is None

    tags = [gr.tag_utils.python_to_tag((LENGTH * index, pmt.intern("start"), pmt.PMT_T))
            for index in range(FRAMES)]
    known = bt.blind_turbo_receiver(CODE, interleaver=SECRET, ambiguous=[], tag="start")
    receive(blocks.vector_source_f(SYMBOLS.ravel(), tags=tags), known)
    assert known.recovery() is None

    settling = bt.blind_turbo_receiver(CODE)
    settling.recovery().resume(permutation=SECRET, ambiguous=[0, 1])
    receive(blocks.vector_source_f(SYMBOLS.ravel()), settling)


def messages() -> None:
    encoder = bt.turbo_encoder(code=CODE, interleaver=SECRET[::-1], framing=bt.framing())
    encoder.set_interleaver(interleaver=SECRET)
    receiver = bt.blind_turbo_receiver(CODE, pdu_input=True, batch_frames=FRAMES // 2)
    decoder = bt.turbo_decoder(CODE)
    flowgraph = gr.top_block()
    flowgraph.msg_connect(encoder, "out", receiver, "in")
    flowgraph.msg_connect(encoder, "out", decoder, "frames")
    button = pdu.pdu_remove(pmt.intern("nothing"))
    flowgraph.msg_connect(button, "pdus", receiver, "reset")
    received, decoded = Port(flowgraph, receiver, "out"), Port(flowgraph, decoder, "out")
    flowgraph.start()
    post(decoder, "permutation", SECRET)
    for index, frame in enumerate(PAYLOAD):
        post(encoder, "in", frame, mine=index)
    received.wait_for(FRAMES)
    decoded.wait_for(FRAMES)
    post(button, "pdus", SECRET)
    while receiver.recovery().result():
        time.sleep(0.01)
    flowgraph.stop()
    flowgraph.wait()
    check_frames(received)
    assert_array_equal(decoded.vectors(), PAYLOAD)
    assert [each["mine"] for each in received.metadata()] == list(range(FRAMES))


def display() -> None:
    from gnuradio.blindturbo.display import recovery_display
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication(["library", "-platform", "offscreen"])
    block = recovery_display(label="Link")
    receiver = bt.blind_turbo_receiver(CODE)
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_f(SYMBOLS.ravel(), repeat=True),
                      blocks.throttle(gr.sizeof_float, 2e5), receiver)
    flowgraph.msg_connect(receiver, "permutation", block, "permutation")
    flowgraph.msg_connect(receiver, "out", block, "frames")
    flowgraph.start()
    block.widget().show()
    while not any("Recovered" in label.text()
                  for label in block.widget().findChildren(QtWidgets.QLabel)):
        time.sleep(0.01)
        application.processEvents()
    flowgraph.stop()
    flowgraph.wait()


for part in (codes, interleavers, streams, files, decoding, thresholds, recovery, identification,
             three_blocks, receivers, messages, display):
    print(part.__name__, flush=True)
    part()
