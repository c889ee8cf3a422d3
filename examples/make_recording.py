#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Write inputs for the examples: a CCSDS rate 1/6 link with a secret interleaver.

sent.u8 holds the frames, each ending in its CRC-16, and capture.f32 their soft symbols.
recording.cf32 is the same as BPSK, with pulse shaping and carrier and clock offsets.
"""

import binascii

import numpy as np
from gnuradio import blindturbo, blocks, channels, filter, gr

FRAMES = 100
K = 1784
SIGMA = 0.9
SAMPLES_PER_SYMBOL = 4
ROLLOFF = 0.35
CARRIER_OFFSET = 300 / 400e3  # cycles per sample
CLOCK_RATIO = 1 + 50e-6
IDLE_SYMBOLS = 20000  # for the demodulator's loops to settle

rng = np.random.default_rng(1)
payloads = [rng.bytes(K // 8 - 2) for _ in range(FRAMES)]
frames = np.array([list(data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big"))
                   for data in payloads], np.uint8)
frames.tofile("sent.u8")

code = blindturbo.turbo_code.preset("ccsds-1/6", K)
framing = blindturbo.framing(marker=blindturbo.ccsds_marker(code), randomized=True)
clean = blindturbo.transmit(code, blindturbo.random_interleaver(K, seed=1),
                            np.unpackbits(frames, axis=1), sigma=0, framing=framing).ravel()
(clean + SIGMA * rng.standard_normal(clean.size, np.float32)).tofile("capture.f32")

idle = rng.choice([-1, 1], IDLE_SYMBOLS)
pulse = np.array(filter.firdes.root_raised_cosine(1, SAMPLES_PER_SYMBOL, 1, ROLLOFF,
                                                  11 * SAMPLES_PER_SYMBOL))
flowgraph = gr.top_block()
flowgraph.connect(
    blocks.vector_source_c(np.concatenate([idle, clean, idle]).astype(complex).tolist()),
    filter.interp_fir_filter_ccf(SAMPLES_PER_SYMBOL, pulse / np.linalg.norm(pulse)),
    channels.channel_model(SIGMA * 2**0.5, CARRIER_OFFSET, CLOCK_RATIO, [1], noise_seed=1),
    blocks.file_sink(gr.sizeof_gr_complex, "recording.cf32"))
flowgraph.run()
