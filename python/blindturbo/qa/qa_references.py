# SPDX-License-Identifier: GPL-3.0-or-later
"""The encoder against outside references, and the paper's method against its known curve."""

import numpy as np
import pytest
from gnuradio import blindturbo as bt
from numpy.testing import assert_array_equal, assert_array_less


def bits_of(path, frames, length):
    return np.unpackbits(np.fromfile(path, np.uint8).reshape(frames, -1), axis=1)[:, :length]


@pytest.mark.parametrize("length", [1784, 3568, 7136, 8920])
@pytest.mark.parametrize("rate", [2, 3, 4, 6])
def test_ccsds_vectors(test_data, length, rate):
    folder = test_data / "ccsds-vectors"
    code = bt.turbo_code.preset(f"ccsds-1/{rate}", length)
    bits = bits_of(folder / f"k{length}.info", 2, length)
    coded = np.unpackbits(np.fromfile(folder / f"k{length}_rate1-{rate}.coded", np.uint8))
    ours = bt.encode(code, bt.standard_interleaver("ccsds", length), bits)
    assert_array_equal(ours.ravel(), coded)


@pytest.mark.parametrize("name, masks, text", [
    *[(name, None, "") for name in bt.turbo_code.preset_names() if name != "umts"],
    ("paper", "0x5,0x7", "5/7"),
    ("lte", "0x1B,0x7", "(1+D+D^3+D^4)/(1+D+D^2)"),
    ("lte", "0x6,0xD", "(D+D^2)/(1+D^2+D^3)"),
    ("ccsds-1/2", "0xB,0xD", "15/13"),
    ("ccsds-1/6", "0x4F,0x6D", "171/133"),
])
def test_layouts_of_the_independent_generator(make_capture, name, masks, text):
    length, frames = 101, 3
    flags = f"--code {name} -K {length} --frames {frames} --sigma 0".split()
    path = make_capture("clean.f32", *flags, *(["--poly", masks] if masks else []))
    ours = bt.encode(bt.turbo_code.preset(name, length, text), np.loadtxt(f"{path}.perm", int),
                     bits_of(f"{path}.frames", frames, length))
    assert_array_equal(ours.ravel(), np.fromfile(path, np.float32) > 0)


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
