#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Send frames through a secret interleaver, recover it, and decode them."""

from pathlib import Path

import numpy as np
from gnuradio import blindturbo, blocks, gr

code = blindturbo.turbo_code.preset("ccsds-1/3", 1024)
secret = blindturbo.random_interleaver(1024, seed=1)
bits = np.random.default_rng(1).integers(0, 2, (200, 1024), np.uint8)
symbols = blindturbo.transmit(code, secret, bits, sigma=0.8, rng=2)

receiver = blindturbo.blind_turbo_receiver(code)
flowgraph = gr.top_block()
flowgraph.connect(blocks.vector_source_f(symbols.ravel()), receiver)
flowgraph.msg_connect(receiver, "out", blindturbo.frame_sink("received.u8"), "in")
flowgraph.run()

recovery = receiver.recovery()
result = recovery.result() if recovery else None
print("interleaver recovered:", result is not None and np.array_equal(result.permutation, secret))
print("frames right:", Path("received.u8").read_bytes() == np.packbits(bits).tobytes())
