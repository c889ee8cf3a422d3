# SPDX-License-Identifier: GPL-3.0-or-later
"""A turbo-coded BPSK link with white Gaussian noise."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import blindturbo_python as bt


def transmit(
    code: bt.turbo_code,
    interleaver: ArrayLike,
    bits: ArrayLike,
    sigma: float,
    rng: np.random.Generator | int | None = None,
    framing: bt.framing | None = None,
) -> NDArray[np.float32]:
    """Return the soft symbols of frames of K bits, one frame a row.

    `rng` is a generator or a seed. Of `framing`, the marker, randomizer and polarity apply.
    """
    if not (math.isfinite(sigma) and sigma >= 0):
        raise ValueError(f"sigma must be zero or positive, not {sigma}")
    words = bt.encode(code, np.asarray(interleaver).tolist(), bits)
    if framing:
        words ^= framing.scrambling_bits(code.frame_length())
    if framing and framing.marker:
        words = np.hstack([np.tile(np.array(framing.marker, np.uint8), (len(words), 1)), words])
    if framing and framing.inverted:
        words ^= 1
    symbols = np.random.default_rng(rng).standard_normal(words.shape, np.float32)
    symbols *= sigma
    symbols += 2 * words.view(np.int8) - 1
    return symbols
