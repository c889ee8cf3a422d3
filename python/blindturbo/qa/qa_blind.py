# SPDX-License-Identifier: GPL-3.0-or-later
"""`decode` with no flag. BLINDTURBO_BLIND_TRIALS sets the number of random links."""

import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blindturbo as bt

SIGMA = 0.6


def expect_blind_decoding(command, code, framing, frames, rng):
    length = code.information_bits
    bits = rng.integers(0, 2, (frames, length), np.uint8)
    interleaver = rng.permutation(length)
    sent = bt.transmit(code, interleaver, bits, SIGMA, rng, framing)
    lead_in = SIGMA * rng.standard_normal(rng.integers(30_000), np.float32)
    np.concatenate([lead_in, sent.ravel()]).tofile("link.f32")
    status = command("decode link.f32 -o out", expect=None).status

    got = np.fromfile("out", np.uint8).reshape(frames, code.frame_bytes())
    wrong = np.count_nonzero((got != np.packbits(bits, axis=1)).any(axis=1))
    assert status == 0 or wrong > frames // 20
    if wrong:  # some random polynomials make so poor a code that knowing it is no better
        known, _ = bt.frame_decoder(code, interleaver).decode(-sent if framing.inverted else sent)
        assert np.count_nonzero((got != known).any(axis=1)) <= 1 + wrong // 4


def random_encoder(rng):
    """Both polynomials have their constant term; they may share a factor or differ in degree."""
    memory = rng.integers(2, 5)
    while True:
        forward, feedback = (rng.integers(2 << memory, size=2) | 1).tolist()
        if feedback not in (1, forward) and max(forward, feedback) >> memory:
            return bt.constituent_code(feedback, [forward])


@pytest.mark.parametrize("seed", range(int(os.environ.get("BLINDTURBO_BLIND_TRIALS", 6))))
def test_random_link(command, seed):
    rng = np.random.default_rng(seed)
    encoder = random_encoder(rng)
    tail = [bt.termination.none, bt.termination.separate][seed % 2]
    code = bt.turbo_code(int(rng.integers(100, 4001)), encoder, encoder, [[0, 1, 2]], tail)
    expect_blind_decoding(command, code, bt.framing(inverted=bool(rng.integers(2))), 400, rng)


@pytest.mark.parametrize("rate", [2, 3, 4, 6])
def test_marked_and_randomized_link(command, rate):
    code = bt.turbo_code.preset(f"ccsds-1/{rate}", 1784)
    framing = bt.framing(marker=bt.ccsds_marker(code), randomized=True, inverted=rate > 3)
    expect_blind_decoding(command, code, framing, 120, np.random.default_rng(rate))


def test_telemetry_without_a_marker(command, make_capture, test_data):
    payload = test_data / "telemetry" / "emm_k1784.u8"
    path = make_capture("emm.f32", *"--code ccsds-1/3 -K 1784 --sigma 0.6 --lead-in 99".split(),
                        "--payload", payload)
    command("decode -o out", path)
    assert Path("out").read_bytes() == payload.read_bytes()
