# SPDX-License-Identifier: GPL-3.0-or-later
"""`decode` with no flag. BLINDTURBO_BLIND_TRIALS sets the number of random links."""

import os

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
    done = command("decode link.f32 -o out --json", expect=None)

    got = np.fromfile("out", np.uint8).reshape(frames, code.frame_bytes())
    wrong = np.count_nonzero((got != np.packbits(bits, axis=1)).any(axis=1))
    assert done.status == (1 if done.json["frames_failed"] > frames // 20 else 0)
    assert done.status == 0 or wrong > frames // 20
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


@pytest.mark.parametrize("spoilt, status", [(10, 0), (11, 1)])
def test_over_a_twentieth_of_failed_frames_gives_status_1(command, spoilt, status):
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, (200, 256), np.uint8)
    sent = bt.transmit(bt.turbo_code.preset("lte", 256), rng.permutation(256), bits, SIGMA, rng)
    faded = list(range(150, 150 + spoilt))
    sent[faded] = rng.standard_normal(sent[faded].shape)
    sent.tofile("link.f32")
    assert command("decode link.f32 -o out --json", expect=status).json["failed"] == faded
