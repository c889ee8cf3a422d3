# SPDX-License-Identifier: GPL-3.0-or-later
"""The encoder against outside references, and the paper's method against its known curve."""

import hashlib
import itertools
import zlib

import numpy as np
import pytest
from gnuradio import blindturbo as bt
from numpy.testing import assert_array_equal, assert_array_less


def bits_of(path, frames, length):
    return np.unpackbits(np.fromfile(path, np.uint8).reshape(frames, -1), axis=1)[:, :length]


def test_ccsds_vectors(test_data):
    folder = test_data / "ccsds-vectors"
    for length, rate in itertools.product([1784, 3568, 7136, 8920], [2, 3, 4, 6]):
        code = bt.turbo_code.preset(f"ccsds-1/{rate}", length)
        bits = bits_of(folder / f"k{length}.info", 2, length)
        coded = np.unpackbits(np.fromfile(folder / f"k{length}_rate1-{rate}.coded", np.uint8))
        ours = bt.encode(code, bt.standard_interleaver("ccsds", length), bits)
        assert_array_equal(ours.ravel(), coded, repr(code))


# A preset, other polynomials as the outside generator and as we spell them, and the CRC-32 of
# the codewords (a bit a byte) that the generator made of the next test's input.
LAYOUTS = [
    ("paper", "", "", 0x01235164),
    ("lte", "", "", 0xE4910FFA),
    ("ccsds-1/2", "", "", 0xA8D2BA5C),
    ("ccsds-1/3", "", "", 0xEEB10822),
    ("ccsds-1/4", "", "", 0xD7CE906D),
    ("ccsds-1/6", "", "", 0xD9F40E91),
    ("paper", "0x5,0x7", "5/7", 0x4B837D60),
    ("lte", "0x1B,0x7", "(1+D+D^3+D^4)/(1+D+D^2)", 0x1EAEADA9),
    ("lte", "0x6,0xD", "(D+D^2)/(1+D^2+D^3)", 0x7B974C84),
    ("ccsds-1/2", "0xB,0xD", "15/13", 0x68377DA9),
    ("ccsds-1/6", "0x4F,0x6D", "171/133", 0x69DD3BA8),
]


@pytest.mark.parametrize("name, masks, text, checksum", LAYOUTS)
def test_recorded_layouts(name, masks, text, checksum):
    bits = np.unpackbits(np.frombuffer(hashlib.shake_128().digest(39), np.uint8)).reshape(3, 104)
    ours = bt.encode(bt.turbo_code.preset(name, 104, text), bt.qpp_interleaver(104, 7, 26), bits)
    assert zlib.crc32(ours.tobytes()) == checksum


def test_layouts_of_the_independent_generator(make_capture):
    length, frames = 101, 3
    for name, masks, text, _ in LAYOUTS:
        flags = f"--code {name} -K {length} --frames {frames} --sigma 0".split()
        path = make_capture("clean.f32", *flags, *(["--poly", masks] if masks else []))
        code = bt.turbo_code.preset(name, length, text)
        ours = bt.encode(code, np.loadtxt(f"{path}.perm", int),
                         bits_of(f"{path}.frames", frames, length))
        assert_array_equal(ours.ravel(), np.fromfile(path, np.float32) > 0, repr(code))


def test_framing_of_the_independent_generator(make_capture, command):
    for rate in 2, 3, 4, 6:
        flags = f"--code ccsds-1/{rate} -K 1784 --interleaver ccsds --frames 2 --sigma 0 " \
                "--marker --randomize --lead-in 9 --gain -20"
        path = make_capture("theirs.f32", *flags.split())
        command(f"simulate ours.f32 {flags} --payload {path}.frames")
        assert_array_equal(np.fromfile("ours.f32", np.float32), np.fromfile(path, np.float32))


# An independent implementation's means over 400 trials with K=1024, M=100, A=3.66 and B=5: right
# entries and wasted iterations, without stopping and with it. Failures are too rare to show their
# spread in a short run, so each mean comes with one trial's deviation, as 1000 trials gave it.
@pytest.mark.parametrize("snr_db, expected, deviations", [
    (0, [0.011, 1013, 0.010, 5.1], [0.004, 3.9, 0.004, 2.5]),
    (1, [0.036, 987, 0.035, 6.3], [0.020, 20, 0.020, 2.4]),
    (1.5, [0.259, 758, 0.258, 7.7], [0.22, 224, 0.22, 2.7]),
    (1.75, [0.740, 266, 0.740, 4.3], [0.34, 343, 0.34, 4.1]),
    (2, [0.947, 54, 0.945, 1.0], [0.16, 162, 0.16, 2.2]),
    (2.5, [1.000, 0, 1.000, 0], [0.001, 0.1, 0.001, 0.1]),
])
def test_curve_of_the_papers_method(snr_db, expected, deviations):
    length, trials, sigma = 1024, 100, 10 ** (-snr_db / 20)
    code = bt.turbo_code.preset("paper", length)
    options = bt.recovery_options(method=bt.recovery_method.paper, threads=1, sigma=sigma,
                                  thresholds=bt.stopping_thresholds(3.66, 5))
    rng = np.random.default_rng(1)
    outcomes = []
    for _ in range(trials):
        secret = rng.permutation(length)
        symbols = bt.transmit(code, secret, rng.integers(0, 2, (100, length), np.uint8), sigma, rng)
        for early_stop in (False, True):
            options.early_stop = early_stop
            result = bt.recover(code, symbols, options)
            right = np.count_nonzero(result.permutation == secret)
            outcomes += [right / length, result.iterations - right]

    means = np.reshape(outcomes, (trials, 4)).mean(axis=0)
    sampling_error = np.multiply(deviations, np.sqrt(1 / trials + 1 / 400))
    rounding = [0.0005, 0.5, 0.0005, 0.05]
    assert_array_less(abs(means - expected), 3 * sampling_error + rounding)
