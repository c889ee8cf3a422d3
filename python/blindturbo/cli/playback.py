# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a capture into a receiver."""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from .. import blindturbo_python as bt
from .console import warn

Symbols = NDArray[np.float32]

# A piece holds a batch of frames, which fills a decoder's lanes. The largest is enough for a
# first try at identification, and the smallest to make Python's share of the time small.
PIECE_SYMBOLS = 1 << 23
MIN_PIECE_SYMBOLS = 1 << 19
# A pipe holds little, and its writer may be a radio. So it is read on during a search, for
# this many reads of at most 64 KB.
PIPE_READ_SYMBOLS = 1 << 14
PIPE_READS_AHEAD = 2048
POLL_SECONDS = 0.1
# A search with plenty of frames is one pass, and one with too few is many. A pipe may be
# slow, and gets smaller batches.
FILE_BATCH_FRAMES = 128
PIPE_BATCH_FRAMES = 32


def batch_frames(reader: bt.capture_reader) -> int:
    return PIPE_BATCH_FRAMES if reader.size() is None else FILE_BATCH_FRAMES


class ReadAhead:
    """Iterates over pieces that a thread reads ahead. An empty one means a silent pipe."""

    def __init__(self, reader: bt.capture_reader, piece_symbols: int) -> None:
        self._reader, self._piece_symbols = reader, piece_symbols
        self._is_pipe = reader.size() is None
        self._pieces: queue.Queue[Symbols | None] = queue.Queue(
            PIPE_READS_AHEAD if self._is_pipe else 1)
        self._closed = threading.Event()
        self.failure: Exception | None = None
        self._thread = threading.Thread(target=self._read)
        self._thread.start()

    def _read(self) -> None:
        try:
            while not (self._reader.at_end() or self._closed.is_set()):
                piece = (self._reader.read_some(PIPE_READ_SYMBOLS) if self._is_pipe
                         else self._reader.read(self._piece_symbols))
                if piece.size:
                    self._pieces.put(piece)
        except (OSError, ValueError, MemoryError) as failure:
            self.failure = failure
        finally:
            self._pieces.put(None)

    def __iter__(self) -> Iterator[Symbols]:
        while True:
            parts: list[Symbols] = []
            size = 0
            try:
                while size < self._piece_symbols:
                    part = self._pieces.get(block=not (parts and self._is_pipe),
                                            timeout=POLL_SECONDS if self._is_pipe else None)
                    if part is None:
                        yield from [np.concatenate(parts)] if parts else []
                        return
                    parts.append(part)
                    size += part.size
            except queue.Empty:
                pass
            yield parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, "f4"), *parts])

    def close(self) -> None:
        self._closed.set()
        while self._thread.is_alive():
            while not self._pieces.empty():
                self._pieces.get()
            self._thread.join(POLL_SECONDS)


def play(reader: bt.capture_reader, receiver: bt.receiver, go_on: Callable[[Symbols], bool],
         frame_period: int | None = None) -> bool:
    """Return True if the capture ended, and False if the receiver or `go_on` had enough.

    `go_on` is asked after each piece. A failed read is raised once the frames before it
    have been delivered.
    """
    last_symbol = time.monotonic()
    batch = FILE_BATCH_FRAMES * frame_period if frame_period else PIECE_SYMBOLS
    with closing(ReadAhead(reader, min(max(batch, MIN_PIECE_SYMBOLS), PIECE_SYMBOLS))) as pieces:
        for piece in pieces:
            if piece.size:
                receiver.push(piece)
                last_symbol = time.monotonic()
            else:
                receiver.idle(time.monotonic() - last_symbol)
            if not (go_on(piece) and receiver.wants_symbols()):
                return False
    receiver.finish()
    if pieces.failure:
        raise pieces.failure
    return True


def warn_of_change(event: bt.receiver_event) -> None:
    if event.kind == bt.event_kind.new_interleaver:
        warn(event.text)


def count_bad(symbols: Symbols) -> int:
    return symbols.size - int(np.count_nonzero(np.isfinite(symbols)))
