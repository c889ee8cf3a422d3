# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on links that misbehave."""

import gc
import time

import numpy as np
import pmt
import pytest
from flowgraphs import Link, Reception, Store, pdu, post, run, source, wait, wait_until
from gnuradio import blindturbo as bt
from gnuradio import blocks, gr
from numpy.testing import assert_array_equal

CODE = bt.turbo_code.preset("lte", 252)


def noise(frames, seed=0):
    return np.random.default_rng(seed).standard_normal((frames, 768), np.float32)


@pytest.mark.parametrize("method", ["best", "paper"])
def test_every_frame_comes_out(method):
    link = Link(250, sigma=0.6)
    options = bt.recovery_options(method=bt.recovery_method.__members__[method])
    got = Reception(CODE, link.symbols, recovery=options, batch_frames=100)
    assert_array_equal(got.out.vectors(), link.frames)
    assert_array_equal(got.results.vectors(), [link.interleaver])
    assert [pmt.to_bool(flag) for flag in got.flags.messages()] == [True]


def test_batches_add_up_until_they_are_enough():
    link = Link(150, sigma=0.9)
    got = Reception(CODE, batch_frames=1)
    got.flowgraph.start()
    got.send(link.symbols[:10])
    wait_until(lambda: len(got.results) > 0)
    got.send(link.symbols[10:])
    got.finish()
    assert not got.results.field("success")[0] and got.results.field("success")[-1]
    assert_array_equal(got.out.vectors(), link.frames)


def test_pdus_end_by_themselves_too():
    link = Link(50)
    got = Reception(CODE, framing=bt.framing(randomized=True))
    got.flowgraph.start()
    got.send(link.symbols * (1 - 2 * bt.ccsds_randomizer(768).astype(np.float32)))
    got.finish()
    assert_array_equal(got.out.vectors(), link.frames)


@pytest.mark.parametrize("symbols", [
    noise(40), np.zeros((40, 768)), np.full((40, 768), np.nan), np.full((40, 768), np.inf),
    noise(1)[:, :767], noise(0), Link(40, code=bt.turbo_code.preset("lte", 244)).symbols,
], ids=["noise", "zeros", "nan", "infinite", "truncated", "empty", "wrong K"])
@pytest.mark.parametrize("interleaver", [None, bt.random_interleaver(252, 1)],
                         ids=["blind", "known"])
def test_useless_input_is_delivered_as_failed(symbols, interleaver):
    got = Reception(CODE, symbols, interleaver=interleaver)
    assert got.out.field("converged") == [False] * (symbols.size // 768)
    assert len(got.ok) == 0 and not any(got.results.field("success"))


@pytest.mark.parametrize("preset", ["paper", "lte", "ccsds-1/6"])
@pytest.mark.parametrize("known", [False, True])
def test_polarity_needs_no_marker_and_may_flip(preset, known):
    link = Link(150, code=bt.turbo_code.preset(preset, 252))
    inverted = (np.arange(150) < 70) | (np.arange(150) >= 140)
    got = Reception(link.code, link.symbols * np.where(inverted, -3, 3)[:, None],
                    interleaver=link.interleaver if known else None)
    assert_array_equal(got.out.vectors(), link.frames)
    assert got.out.field("inverted") == list(inverted)
    assert len(got.results.successes()) == (0 if known else 1)


def test_level_and_noise_may_drift():
    link = Link(200, sigma=np.linspace(0.8, 0.3, 200, dtype=np.float32)[:, None])
    got = Reception(CODE, link.symbols * np.geomspace(1e-3, 1e3, 200)[:, None])
    assert_array_equal(got.out.vectors(), link.frames)
    sigmas = got.out.field("sigma")
    assert np.mean(sigmas[:10]) == pytest.approx(0.79, abs=0.05)
    assert np.mean(sigmas[-10:]) == pytest.approx(0.31, abs=0.05)


def test_two_changes_of_interleaver_give_three_permutations_and_lose_no_frame():
    links = [Link(frames, seed=frames) for frames in (101, 83, 75)]
    got = Reception(CODE, np.vstack([link.symbols for link in links]))
    assert_array_equal(got.out.vectors(), np.vstack([link.frames for link in links]))
    assert_array_equal(got.results.successes(), [link.interleaver for link in links])
    assert got.receiver.recovery().counters().interleavers == 3


def test_a_batch_that_spans_a_change_serves_both_interleavers():
    links = [Link(100, seed=1), Link(44, seed=2)]
    got = Reception(CODE, np.vstack([link.symbols for link in links]), batch_frames=140)
    assert_array_equal(got.out.vectors(), np.vstack([link.frames for link in links]))


def test_fades_neither_spoil_recovery_nor_discard_the_permutation():
    link = Link(160)
    faded = np.zeros(360, bool)
    faded[:50] = faded[130:280] = True
    symbols = noise(360)
    symbols[~faded] = link.symbols
    got = Reception(CODE, symbols)
    assert got.out.field("converged") == list(~faded)
    assert_array_equal(got.ok.vectors(), link.frames)
    assert got.receiver.recovery().counters().interleavers == 1
    assert got.results.field("success")[-1]


@pytest.mark.parametrize("tied", [12, 200])
def test_frames_that_break_ties_late_are_decoded(tied):
    payload = np.random.default_rng(3).integers(0, 2, (400, 252), np.uint8)
    payload[:250, :tied] = 0
    link = Link(400, sigma=0.6, payload=payload)
    got = Reception(CODE, link.symbols)
    assert_array_equal(got.out.vectors(), link.frames)
    assert all(got.out.field("converged"))
    assert max(map(len, got.results.field("ambiguous"))) >= tied
    assert_array_equal(got.receiver.recovery().result().permutation, link.interleaver)


def test_idle_frames_flow_before_the_permutation_is_certain():
    payload = np.random.default_rng(3).integers(0, 2, (64, 252), np.uint8)
    payload[:, :100] = 0
    link = Link(64, sigma=0.4, payload=payload)
    got = Reception(CODE)
    got.flowgraph.start()
    got.send(link.symbols)
    wait_until(lambda: len(got.out) == 64)
    got.finish()
    assert got.results.field("status")[-1] == "needs_more_data"
    assert_array_equal(got.ok.vectors(), link.frames)


def test_ties_that_were_guessed_right_are_settled_too():
    payload = np.random.default_rng(3).integers(0, 2, (200, 252), np.uint8)
    payload[:100, :2] = 0
    link = Link(200, sigma=0.6, payload=payload)
    got = Reception(CODE, link.symbols, interleaver=link.interleaver,
                    ambiguous=np.flatnonzero(link.interleaver < 2))
    assert [len(ties) for ties in got.results.field("ambiguous")] == [2, 0]


def test_on_a_slow_link_a_bad_frame_does_not_wait_for_a_full_batch():
    link = Link(66)
    got = Reception(CODE, batch_frames=64)
    got.flowgraph.start()
    got.send(link.symbols[:64])
    wait_until(lambda: len(got.out) == 64)
    got.send(Link(1, seed=2).symbols)
    time.sleep(1.1)
    for _ in range(40):
        got.send(link.symbols[64:65])
        time.sleep(0.1)
        if len(got.out) > 65:
            break
    assert got.out.field("converged")[64:66] == [False, True]
    got.finish()


def test_reset_recovers_again_without_losing_a_frame():
    link = Link(128)
    got = Reception(CODE)
    got.flowgraph.start()
    got.send(link.symbols[:64])
    wait_until(lambda: got.receiver.recovery().counters().frames == 64 and len(got.out) == 64)
    post(got.receiver.recovery(), "reset", pmt.PMT_T)
    wait_until(lambda: got.receiver.recovery().result() is None)
    got.send(link.symbols[64:])
    got.finish()
    assert_array_equal(got.results.successes(), [link.interleaver] * 2)
    assert_array_equal(got.out.vectors(), link.frames)


def test_a_restart_decodes_at_once_from_the_saved_file(tmp_path):
    link, path = Link(60), tmp_path / "link.json"
    Reception(CODE, link.symbols, interleaver_file=path)
    assert_array_equal(bt.load_code_file(path).permutation, link.interleaver)

    got = Reception(CODE, interleaver_file=path)
    got.flowgraph.start()
    got.send(link.symbols[:1])
    wait_until(lambda: len(got.ok) == 1)
    got.finish()

    assert not any(Reception(CODE, noise(5), interleaver_file=path).results.field("success"))
    changed = Link(60, seed=2)
    got = Reception(CODE, changed.symbols, interleaver_file=path)
    assert_array_equal(got.out.vectors(), changed.frames)
    assert_array_equal(bt.load_code_file(path).permutation, changed.interleaver)
    with pytest.raises(ValueError, match="another code"):
        bt.blind_turbo_receiver(bt.turbo_code.preset("paper", 252), interleaver_file=path)


def test_held_frames_spill_to_disk():
    link = Link(300, sigma=0.6)
    got = Reception(CODE, link.symbols, batch_frames=300,
                    holding=bt.holding_options(memory_bytes=1))
    assert_array_equal(got.out.vectors(), link.frames)


@pytest.mark.parametrize("disk_bytes, folder", [(0, "."), (1 << 30, "/no/such/folder")])
def test_without_room_the_oldest_frames_come_out_undecoded(disk_bytes, folder, monkeypatch):
    monkeypatch.setenv("TMPDIR", folder)
    link = Link(300, sigma=0.6)
    holding = bt.holding_options(memory_bytes=48 * 768 * 4, disk_bytes=disk_bytes)
    got = Reception(CODE, link.symbols, batch_frames=300, holding=holding)
    assert got.out.field("frame_index") == list(range(300))
    assert 16 <= len(got.ok) < 300
    assert_array_equal(got.ok.vectors(), link.frames[-len(got.ok):])


@pytest.mark.parametrize("live", [False, True])
def test_only_a_live_source_loses_frames_and_they_are_counted(live):
    link = Link(10)
    flowgraph = gr.top_block()
    slow = bt.decoder_options(early_exit=False, max_iterations=4 if live else 1)
    receiver = bt.blind_turbo_receiver(CODE, interleaver=link.interleaver, live=live, decoder=slow,
                                       holding=bt.holding_options(memory_bytes=1 << 20))
    flowgraph.connect(source(link.symbols, repeat=True), blocks.head(4, 768 * 15000), receiver)
    out = Store(flowgraph, receiver, "out")
    run(flowgraph)
    dropped = receiver.buffer().counters().dropped
    assert (dropped > 0) == live
    assert len(out) + dropped == 15000


def test_a_flood_of_pdus_with_no_room_left_is_dropped_and_counted():
    link = Link(1, code=bt.turbo_code.preset("lte", 6144))
    got = Reception(link.code, interleaver=link.interleaver,
                    holding=bt.holding_options(memory_bytes=1 << 22, disk_bytes=0))
    post(got.receiver.buffer(), "in", *[pdu(link.symbols[0])] * 3000)
    got.flowgraph.start()
    got.finish()
    dropped = got.receiver.buffer().counters().dropped
    assert dropped > 0 and len(got.ok) + dropped == 3000


def test_starts_and_stops_at_random_moments_leave_no_block_behind(tmp_path):
    easy, hard = Link(60), Link(60, sigma=1.0, code=bt.turbo_code.preset("paper", 2048))
    rng = np.random.default_rng(1)

    def cycle(code, link):
        link.symbols.tofile(tmp_path / "link.f32")
        flowgraph, receiver = gr.top_block(), bt.blind_turbo_receiver(code)
        flowgraph.connect(blocks.file_source(4, str(tmp_path / "link.f32"), True), receiver)
        for _ in range(2):
            flowgraph.start()
            time.sleep(rng.uniform(0, 0.03))
            flowgraph.stop()
            wait(flowgraph)
        return receiver.decoder().symbol_name()

    # GNU Radio numbers the blocks of a kind, and reuses a number once its block is gone.
    names = set()
    for code, link in [(hard.code, hard), (None, hard), *[(CODE, easy)] * 8]:
        gc.collect()
        names.add(cycle(code, link))
    assert len(names) == 1


def test_relocking_the_flowgraph_loses_nothing():
    link = Link(200)
    got = Reception(CODE)
    got.flowgraph.start()
    for frames in np.split(link.symbols, 8):
        got.send(frames)
        time.sleep(0.002)
        got.flowgraph.lock()
        got.flowgraph.unlock()
    got.finish()
    assert_array_equal(got.out.vectors(), link.frames)


def test_marked_telemetry_with_a_slip(make_capture, test_data):
    path = make_capture(
        "emm.i8", "--code", "ccsds-1/6", "-K", 1784, "--sigma", 1.2, "--marker", "--randomize",
        "--payload", test_data / "telemetry/emm_k1784.u8", "--lead-in", 12345, "--gain", -20,
        "--format", "i8")
    np.delete(np.fromfile(path, np.int8), 12345 + 300 * 10920 + 5000).tofile(path)
    code = bt.turbo_code.preset("ccsds-1/6", 1784)
    got = Reception(code, bt.capture_source(path),
                    framing=bt.framing(marker=bt.ccsds_marker(code), randomized=True))
    truth = np.fromfile(f"{path}.frames", np.uint8).reshape(553, -1)
    assert_array_equal(got.ok.vectors(), np.delete(truth, 300, axis=0))
    assert got.receiver.decoder().failed_frames() == [300]
    assert got.receiver.buffer().counters().slips == 1


@pytest.mark.parametrize("marked", [False, True])
def test_without_a_code_the_receiver_identifies_it_and_remembers(marked, tmp_path):
    code = bt.turbo_code.preset("ccsds-1/3", 1784) if marked else bt.turbo_code.preset("lte", 312)
    link, path = Link(300, code=code), tmp_path / "link.json"
    framing = bt.framing(marker=bt.ccsds_marker(code) if marked else [], randomized=marked)
    bits = np.unpackbits(link.frames, axis=1)
    frames = bt.transmit(code, link.interleaver, bits, 0.6, 1, framing)
    for lead_in in (500, 77):
        got = Reception(None, -np.r_[noise(1)[0, :lead_in], frames.ravel()], interleaver_file=path)
        assert_array_equal(got.out.vectors(), link.frames)
        assert_array_equal(got.results.successes(), [link.interleaver])
    assert bt.load_code_file(path).code == code


@pytest.mark.parametrize("frames", [0, 60])
def test_without_a_code_noise_gives_nothing(frames):
    got = Reception(None, noise(frames))
    assert len(got.out) == 0 and len(got.results) == 0
    assert frames == 0 or "no turbo code found" in got.receiver.identification().reason
