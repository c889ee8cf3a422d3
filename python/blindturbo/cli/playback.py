# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a capture into a receiver."""

import time
from collections.abc import Callable
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from .. import blindturbo_python as bt
from .console import warn
from .sources import Source

Symbols = NDArray[np.float32]

# A piece holds a batch of frames, which fills a decoder's lanes. The largest is enough for a
# first try at identification, and the smallest to make Python's share of the time small.
PIECE_SYMBOLS = 1 << 23
MIN_PIECE_SYMBOLS = 1 << 19
# A search with plenty of frames is one pass, and one with too few is many. A pipe may be
# slow, and gets smaller batches.
FILE_BATCH_FRAMES = 128
PIPE_BATCH_FRAMES = 32


def batch_frames(source: Source) -> int:
    return PIPE_BATCH_FRAMES if source.is_pipe else FILE_BATCH_FRAMES


def play(source: Source, receiver: bt.receiver, go_on: Callable[[Symbols], bool],
         frame_period: int | None = None) -> bool:
    """Return True if the capture ended, and False if the receiver or `go_on` had enough.

    `go_on` is asked after each piece. A failed read is raised once the frames before it
    have been delivered.
    """
    last_symbol = time.monotonic()
    batch = FILE_BATCH_FRAMES * frame_period if frame_period else PIECE_SYMBOLS
    with closing(source.pieces(min(max(batch, MIN_PIECE_SYMBOLS), PIECE_SYMBOLS))) as pieces:
        for piece in pieces:
            if piece.size:
                receiver.push(piece)
                last_symbol = time.monotonic()
            elif source.is_pipe:
                receiver.idle(time.monotonic() - last_symbol)
            if not (go_on(piece) and receiver.wants_symbols()):
                return False
    receiver.finish()
    source.raise_failure()
    return True


def warn_of_change(event: bt.receiver_event) -> None:
    if event.kind == bt.event_kind.new_interleaver:
        warn(event.text)
