# SPDX-License-Identifier: GPL-3.0-or-later
"""Soft symbols from any capture: as they are, from complex symbols, or from a recording."""

from __future__ import annotations

import argparse
import math
import time
from collections import deque
from contextlib import closing, nullcontext
from itertools import chain
from typing import Any

import numpy as np

from .. import blindturbo_python as bt
from . import locks, reports, timing
from .console import Exit, Progress, counted, first_interrupt_calls, warn
from .pass_plot import PassPlot
from .read_ahead import ReadAhead, Stream

PIPE_READ_VALUES = 1 << 15  # All that a pipe holds, in the smallest complex format.
# What a pipe may bring during a search, for the code or for the signal. Past that, a radio
# overruns. A recording gets less room for symbols, as the demodulator needs the memory.
PIPE_ROOM_SYMBOLS = 1 << 25
PIPE_ROOM_SAMPLES = 1 << 23
PIPE_ROOM_DEMODULATED = 1 << 23
RECORDING_PIECE_SAMPLES = 1 << 18
RECORDING_PIECE_SYMBOLS = 1 << 21
# After this silence, the demodulator gives up what it holds. Less may lie between two of a
# radio's buffers.
PAUSE_SECONDS = 1
# Processor time for a search after Ctrl-C. More would save held frames in more noise.
SECONDS_AFTER_INTERRUPT = 3

# A file's bytes do not show whether its numbers are real samples, or pairs of I and Q.
COMPLEX_TWINS = {"f32": "cf32", "f64": "cf64", "i8": "cs8", "u8": "cu8", "i16": "cs16",
                 "f32_be": "cf32_be", "i16_be": "cs16_be"}


class SearchCutShort(KeyboardInterrupt):
    """Ctrl-C ended the input a while ago, and a search was still running."""


class Source:
    """A capture of soft symbols. `doubt` says what else it might be, in case nothing works."""

    aligned = True  # Frames start where the framing says.

    def __init__(self, name: str, reader: bt.capture_reader, doubt: str = "",
                 sample_rate: float | None = None) -> None:
        self.name, self._reader = name, reader
        self.formats = reader.check_format()
        self._doubt = misfit(reader) or doubt
        self.is_pipe = reader.is_pipe()
        self.progress = Progress()
        self.plot: PassPlot | None = None
        self.symbols_read = self.bad_symbols = 0
        self.counts_bad_symbols = True  # It takes time, and a decoder counts them too.
        self.interrupted = False  # Ctrl-C has ended the input.
        self.marks: deque[timing.Mark] = deque()  # of soft symbols; each piece's are gone after it
        self._sample_marks: deque[timing.Mark] = deque()
        self._sample_rate = sample_rate or reader.info().sample_rate
        self._search_deadline = math.inf
        self._ended = False
        self._failure: Exception | None = None

    def size(self) -> int | None:
        """The soft symbols in the capture, as soon as that is known."""
        if self._ended:
            return self.symbols_read
        return None if self._reader.info().complex else self._reader.size()

    def size_limit(self) -> int | None:
        """The most soft symbols that a file can give: one for each I, and one for each Q."""
        samples = self._reader.size()
        return samples and samples * (2 if self._reader.info().complex else 1)

    def pieces(self, size: int) -> Stream:
        """About `size` symbols at a time, or none while waiting. Close this when done."""
        # Ctrl-C is how a live pass ends, and its last frames are still held then.
        ending = first_interrupt_calls(self._interrupt) if self.is_pipe else nullcontext()
        with ending, closing(self._read_ahead(size)) as pieces:
            for piece in pieces:
                if self.plot:
                    self.plot.add_symbols(piece, self.symbols_read)
                self.symbols_read += piece.size
                if self.counts_bad_symbols:
                    self.bad_symbols += piece.size - int(np.count_nonzero(np.isfinite(piece)))
                yield piece
                while self.marks and self.marks[0].place < self.symbols_read:
                    self.marks.popleft()
                if self.interrupted and piece.size:  # Symbols that were read ahead took this time.
                    self._interrupt()
        self._ended = True

    def raise_failure(self) -> None:
        """A failed read only ends the pieces, so that what came before it can be used."""
        if self._failure:
            raise self._failure

    def show_search(self, search: bt.recovery_progress) -> None:
        """A receiver's progress handler, which also cuts a search short after Ctrl-C."""
        if time.process_time() > self._search_deadline:
            raise SearchCutShort
        self.progress(search)

    def show_frames(self, stage: str, done: int, total: int | None) -> None:
        self.progress.show(stage, done, total)

    def show_symbols(self) -> None:
        """How far a file has been read, as the length of its frames is unknown or may change."""
        if not self.is_pipe:
            size = self.size()
            self.show_frames("reading millions of symbols", self.symbols_read // 10**6,
                             size and math.ceil(size / 10**6))

    def warn_of_damage(self) -> None:
        if self._reader.truncated():
            warn(f"{self.name} is truncated: it breaks off inside a sample, or is shorter than "
                 "its header says")

    def explain(self, reason: str) -> str:
        """The reason for a failure, with what the capture adds to it."""
        return f"{reason}; {self._doubt}" if self._doubt else reason

    def failure_status(self) -> Exit:
        return Exit.INTERRUPTED if self.interrupted else Exit.NOT_RECOVERED

    def json(self) -> dict[str, Any]:
        return {}

    def fields(self) -> list[tuple[str, object]]:
        return []

    def save_plot(self, path: str) -> None:
        assert self.plot
        self.plot.save_symbols(path, self.name, self.symbols_read)

    def _interrupt(self) -> None:
        self.interrupted = True
        self._search_deadline = time.process_time() + SECONDS_AFTER_INTERRUPT

    def _read_ahead(self, size: int) -> Stream:
        symbols = (self._demapped(size // 2) if self._reader.info().complex
                   else self._samples(size, self.marks))
        return ReadAhead(symbols, size, PIPE_ROOM_SYMBOLS if self.is_pipe else None).pieces()

    def _demapped(self, size: int) -> Stream:
        demapper = bt.symbol_demapper()
        scaler = timing.MarkScaler(self._sample_marks, self.marks)
        with closing(self._samples(size, self._sample_marks)) as samples:
            for piece in chain(samples, [None]):
                soft = demapper.finish() if piece is None else demapper.push(piece)
                scaler.advance(0 if piece is None else piece.size, soft.size, demapper.found())
                yield soft

    def _samples(self, size: int, marks: deque[timing.Mark]) -> Stream:
        reader = self._reader
        read, read_some = ((reader.read_complex, reader.read_some_complex)
                           if reader.info().complex else (reader.read, reader.read_some))
        rate = self._sample_rate
        if rate:
            marks.append(timing.Mark(0, (0, 0), rate))
        correction = rate / (reader.info().sample_rate or rate) if rate else 1
        try:
            while not (reader.at_end() or self.interrupted):
                first = reader.position()
                piece = read_some(PIPE_READ_VALUES) if self.is_pipe else read(size)
                marks += [timing.Mark.of(mark)._replace(rate=mark.rate and mark.rate * correction)
                          for mark in reader.marks(first)]
                yield piece
        except (OSError, ValueError) as failure:
            self._failure = failure


class Recording(Source):
    """IQ or audio. One thread reads it, and another demodulates it."""

    aligned = False
    _sample_rate: float

    def __init__(self, name: str, reader: bt.capture_reader, sample_rate: float,
                 args: argparse.Namespace, doubt: str) -> None:
        super().__init__(name, reader, doubt, sample_rate)
        self._samples_read = 0
        self._stretches: deque[bt.signal_stretch] = deque()
        self._log = locks.LockLog(reader.info().start_time, self.is_pipe)
        self._demodulator = bt.demodulator(sample_rate, args.modulation, args.symbol_rate,
                                           args.carrier_offset, self._take_stretch)

    def size(self) -> None:
        return None

    def pieces(self, size: int) -> Stream:
        samples = self._reader.size()
        seconds = samples and math.ceil(samples / self._sample_rate)
        try:
            with closing(super().pieces(size)) as pieces:
                for piece in pieces:
                    self._log_stretches()
                    self.progress.show("demodulating seconds",
                                       int(self._samples_read / self._sample_rate), seconds)
                    yield piece
        finally:
            self._log_stretches()
            self._log.sum_up()

    def show_frames(self, stage: str, done: int, total: int | None) -> None:
        """How many frames will come is unknown, so pieces() shows the time instead."""

    def warn_of_damage(self) -> None:
        super().warn_of_damage()
        if bad_samples := self._demodulator.report().bad_samples:
            warn(f"{counted(bad_samples, 'sample')} NaN or infinite, and so taken as 0; is "
                 "--format right?")

    def explain(self, reason: str) -> str:
        report = self._demodulator.report()
        if not report.signal:
            return super().explain(report.reason)
        return (f"{reason}; the signal is {locks.describe_reception(report.signal)}, and gave "
                f"{counted(report.symbols, 'soft symbol')}")

    def json(self) -> dict[str, Any]:
        return reports.recording_json(self._demodulator.report(), self._sample_rate,
                                      self._reader.info(), self._log.locks)

    def fields(self) -> list[tuple[str, object]]:
        return reports.recording_fields(self._demodulator.report(), self._sample_rate,
                                        self._reader.info())

    def save_plot(self, path: str) -> None:
        assert self.plot
        self.plot.save_recording(path, self.name, self._sample_rate, self._demodulator.report(),
                                 self._log)

    def _read_ahead(self, size: int) -> Stream:
        return ReadAhead(self._demodulated(), min(size, RECORDING_PIECE_SYMBOLS),
                         PIPE_ROOM_DEMODULATED if self.is_pipe else None).pieces()

    def _demodulated(self) -> Stream:
        pause = math.inf  # when the silence will have become one
        with closing(self._watched_samples()) as samples:
            for piece in samples:
                if piece.size:
                    timing.hand_on(self._sample_marks, self._demodulator)
                    yield self._demodulator.push(piece)
                    pause = time.monotonic() + PAUSE_SECONDS if self.is_pipe else math.inf
                elif time.monotonic() > pause:
                    pause = math.inf
                    yield self._demodulator.flush()
                else:
                    yield piece
        yield self._demodulator.finish()

    def _watched_samples(self) -> Stream:
        ahead = ReadAhead(self._samples(RECORDING_PIECE_SAMPLES, self._sample_marks),
                          RECORDING_PIECE_SAMPLES, PIPE_ROOM_SAMPLES if self.is_pipe else None)
        with closing(ahead.pieces()) as pieces:
            for piece in pieces:
                self._samples_read += piece.size
                if self.plot and piece.size:
                    self.plot.add_samples(piece)
                yield piece

    def _take_stretch(self, stretch: bt.signal_stretch) -> None:
        self._stretches.append(stretch)
        self.marks += map(timing.Mark.of, stretch.marks)

    def _log_stretches(self) -> None:
        """They come on the demodulator's thread, and only the main one may print."""
        stretches = [self._stretches.popleft() for _ in range(len(self._stretches))]
        self._log.add(stretches)
        if self.plot:
            for stretch in stretches:
                self.plot.add_stretch(stretch)


def misfit(reader: bt.capture_reader) -> str:
    """The format that the content clearly has, as advice; empty if it is read as that."""
    better = reader.check_format().better
    if better is None:
        return ""
    twin = COMPLEX_TWINS.get(better.name)
    return f"its content looks like --format {better.name}" + (f" ({twin} for IQ)" if twin else "")
