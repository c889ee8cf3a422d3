# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the next piece of a stream on another thread, while this one is being used."""

import threading
from collections import deque
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

Stream = Generator[NDArray[Any], None, None]

POLL_SECONDS = 0.1


class ReadAhead:
    """Runs through `parts` on a thread, and joins them into pieces of about `size` values.

    A file is read one piece ahead. A pipe holds little, and its writer may be a radio. So with
    `pipe_room`, up to that many values are read ahead, and a piece is whatever has come.
    `parts` must yield often, if only an empty array, because only then can it be stopped.
    """

    def __init__(self, parts: Stream, size: int, pipe_room: int | None) -> None:
        self._parts, self._size = parts, size
        self._least, self._room = (1, pipe_room) if pipe_room else (size, size)
        self._changed = threading.Condition()
        self._held: deque[NDArray[Any]] = deque()
        self._values_held = 0
        self._is_over = False

    def pieces(self) -> Stream:
        """An empty piece says that none is ready yet. Close this to stop the thread."""
        with ThreadPoolExecutor(1) as thread:
            reading = thread.submit(self._read)
            try:
                while (piece := self._take()) is not None:
                    yield piece
            finally:
                self._end()
        reading.result()

    def _read(self) -> None:
        try:
            with closing(self._parts):
                for part in self._parts:
                    if not self._put(part):
                        return
        finally:
            self._end()

    def _put(self, part: NDArray[Any]) -> bool:
        with self._changed:
            if part.size:
                self._held.append(part)
                self._values_held += part.size
                self._changed.notify()
            self._changed.wait_for(lambda: self._is_over or self._values_held < self._room)
            return not self._is_over

    def _take(self) -> NDArray[Any] | None:
        parts, size = [], 0
        with self._changed:
            if not self._changed.wait_for(
                    lambda: self._is_over or self._values_held >= self._least, POLL_SECONDS):
                return np.empty(0, np.float32)
            while self._held and size < self._size:
                parts.append(self._held.popleft())
                size += parts[-1].size
            self._values_held -= size
            self._changed.notify()
        return np.concatenate(parts) if len(parts) > 1 else parts[0] if parts else None

    def _end(self) -> None:
        with self._changed:
            self._is_over = True
            self._changed.notify()
