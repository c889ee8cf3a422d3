# SPDX-License-Identifier: GPL-3.0-or-later
"""Random links, from IQ samples to frames, with nothing known but the sample rate."""

import os

import numpy as np
import pytest
from gnuradio import blindturbo as bt
from gnuradio.blindturbo.simulation import transmit

RECORDINGS = int(os.environ.get("BLINDTURBO_RECORDINGS", 12))
MODULATIONS = ["pm", "pm-biphase", "psk-pm", "bpsk", "qpsk", "oqpsk"]
# About 0.6 dB less noise than each code gives out at.
SIGMAS = {"ccsds-1/2": 0.79, "ccsds-1/3": 1.04, "ccsds-1/4": 1.23, "ccsds-1/6": 1.53}
K, FRAMES = 1784, 16


def random_link(rng, modulation, sigma):
    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    rate = spread(15e3 if "qpsk" in modulation else 4e3, 300e3)
    link = {"sigma": sigma, "symbol_rate": rate, "doppler_rate": rng.uniform(-1, 1) * rate / 1000,
            "clock_error_ppm": rng.uniform(-50, 50), "linewidth": 0.05, "delay": rng.uniform(),
            "carrier_phase": rng.uniform(0, 7), "mirror": rng.uniform() < 0.5,
            "index": rng.uniform(0.8, 1.3), "seed": int(rng.integers(1 << 30))}
    half_width = rate * (1.5 if modulation == "pm-biphase" else 1)
    if modulation == "psk-pm":
        link |= {"subcarrier": rate * spread(2, 6), "square_subcarrier": rng.uniform() < 0.5}
        half_width += link["subcarrier"]
    elif not modulation.startswith("pm"):
        link["roll_off"] = rng.choice([0, 0.25, 0.35, 0.5])
    link["sample_rate"] = half_width * spread(2.5, 4 if modulation == "psk-pm" else 16)
    room = link["sample_rate"] / 2 - half_width
    link["carrier_offset"] = rng.uniform(-room, room)
    link["spurs"] = [0, rng.uniform(-room, room)][:rng.integers(3)]
    return link


@pytest.mark.parametrize("seed", range(RECORDINGS))
def test_every_frame_and_no_other(seed):
    rng = np.random.default_rng(seed)
    modulation = MODULATIONS[seed % len(MODULATIONS)]
    preset = rng.choice(list(SIGMAS)[:2 if "qpsk" in modulation else 4])
    link = random_link(rng, modulation, SIGMAS[preset])
    code = bt.turbo_code.preset(preset, K)
    bits = rng.integers(0, 2, (FRAMES, K), np.uint8)
    words = transmit(code, bt.standard_interleaver("ccsds", K), bits, 0,
                     framing=bt.framing(marker=bt.ccsds_marker(code), randomized=True)) > 0
    modulator = bt.modulator(modulation, **link)
    samples = np.concatenate([modulator.noise(rng.integers(100_000)),
                              modulator.push(words.ravel().astype(np.uint8)), modulator.finish()])

    frames = []
    demodulator = bt.demodulator(link["sample_rate"])
    receiver = bt.receiver(aligned=False, on_frames=frames.extend)
    receiver.push(np.concatenate([demodulator.push(samples), demodulator.finish()]))
    receiver.finish()

    sent = [frame.tobytes() for frame in np.packbits(bits, axis=1)]
    good = [frame.bytes for frame in frames if frame.report.converged]
    assert set(good) <= set(sent), "a wrong frame was given as good"
    assert good == sent, (demodulator.report(), receiver.report().reason, link)
