# SPDX-License-Identifier: GPL-3.0-or-later
"""Soft symbols from any capture: as they are, from complex symbols, or from a recording."""

from __future__ import annotations

import argparse
import math
import time
from collections import deque
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from .. import blindturbo_python as bt
from . import locks, reports
from .console import Progress, counted, first_interrupt_calls, warn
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
# Symbols are told from a recording by a block of samples. Further blocks get past more noise
# at the start, but must be held, and keep a live source waiting.
CLASSIFY_BLOCK_SAMPLES = 1 << 18
CLASSIFY_MAX_SAMPLES = 1 << 22
CLASSIFY_PIPE_SECONDS = 2

RATE_HELP = "give --sample-rate, as in --sample-rate 250k"
FORMAT_HELP = "if it is IQ give --format cf32, cs16, cs8, cu8 or wav"
SYMBOLS_HELP = "if it has one sample a symbol, give --sample-rate 1 --symbol-rate 1"
# These say nothing of the samples, which are then taken to be f32.
VAGUE_EXTENSIONS = ("", ".bin", ".dat", ".raw")
# A file's bytes do not show whether its numbers are real samples, or pairs of I and Q.
COMPLEX_TWINS = {"f32": "cf32", "f64": "cf64", "i8": "cs8", "u8": "cu8", "i16": "cs16",
                 "f32_be": "cf32_be", "i16_be": "cs16_be"}


class Source:
    """A capture of soft symbols. `doubt` says what else it might be, in case nothing works."""

    aligned = True  # Frames start where the framing says.

    def __init__(self, name: str, reader: bt.capture_reader, doubt: str = "") -> None:
        self.name, self._reader = name, reader
        self.formats = reader.check_format()
        self._doubt = misfit(reader) or doubt
        self.is_pipe = reader.is_pipe()
        self.progress = Progress()
        self.plot: PassPlot | None = None
        self.symbols_read = self.bad_symbols = 0
        self.counts_bad_symbols = True  # It takes time, and a decoder counts them too.
        self.interrupted = False  # Ctrl-C has ended the input.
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
        with closing(self._read_ahead(size)) as pieces:
            for piece in pieces:
                if self.plot:
                    self.plot.add_symbols(piece, self.symbols_read)
                self.symbols_read += piece.size
                if self.counts_bad_symbols:
                    self.bad_symbols += piece.size - int(np.count_nonzero(np.isfinite(piece)))
                yield piece
        self._ended = True

    def raise_failure(self) -> None:
        """A failed read only ends the pieces, so that what came before it can be used."""
        if self._failure:
            raise self._failure

    def show_frames(self, stage: str, done: int, total: int | None) -> None:
        self.progress.show(stage, done, total)

    def warn_of_damage(self) -> None:
        if self._reader.truncated():
            warn(f"{self.name} is truncated: it breaks off inside a sample, or is shorter than "
                 "its header says")

    def explain(self, reason: str) -> str:
        """The reason for a failure, with what the capture adds to it."""
        return f"{reason}; {self._doubt}" if self._doubt else reason

    def json(self) -> dict[str, Any]:
        return {}

    def fields(self) -> list[tuple[str, object]]:
        return []

    def save_plot(self, path: str) -> None:
        assert self.plot
        self.plot.save_symbols(path, self.name)

    def _read_ahead(self, size: int) -> Stream:
        symbols = (converted(self._samples(size // 2), bt.symbol_demapper())
                   if self._reader.info().complex else self._samples(size))
        return ReadAhead(symbols, size, PIPE_ROOM_SYMBOLS if self.is_pipe else None).pieces()

    def _samples(self, size: int) -> Stream:
        reader = self._reader
        read, read_some = ((reader.read_complex, reader.read_some_complex)
                           if reader.info().complex else (reader.read, reader.read_some))
        try:
            while not (reader.at_end() or self.interrupted):
                yield read_some(PIPE_READ_VALUES) if self.is_pipe else read(size)
        except (OSError, ValueError) as failure:
            self._failure = failure


class Recording(Source):
    """IQ or audio. One thread reads it, and another demodulates it."""

    aligned = False

    def __init__(self, name: str, reader: bt.capture_reader, sample_rate: float,
                 args: argparse.Namespace, doubt: str) -> None:
        super().__init__(name, reader, doubt)
        self._sample_rate = sample_rate
        self._samples_read = 0
        self._stretches: deque[bt.signal_stretch] = deque()
        self._log = locks.LockLog(reader.info().start_time, self.is_pipe)
        self._demodulator = bt.demodulator(sample_rate, args.modulation, args.symbol_rate,
                                           args.carrier_offset, self._stretches.append)

    def size(self) -> None:
        return None

    def pieces(self, size: int) -> Stream:
        samples = self._reader.size()
        seconds = samples and math.ceil(samples / self._sample_rate)
        # Ctrl-C is how a live pass ends, and the demodulator still holds its last seconds.
        ending = first_interrupt_calls(self._interrupt) if self.is_pipe else nullcontext()
        try:
            with ending, closing(super().pieces(size)) as pieces:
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
        symbols = converted(self._watched_samples(), self._demodulator)
        return ReadAhead(symbols, min(size, RECORDING_PIECE_SYMBOLS),
                         PIPE_ROOM_DEMODULATED if self.is_pipe else None).pieces()

    def _watched_samples(self) -> Stream:
        ahead = ReadAhead(self._samples(RECORDING_PIECE_SAMPLES), RECORDING_PIECE_SAMPLES,
                          PIPE_ROOM_SAMPLES if self.is_pipe else None)
        with closing(ahead.pieces()) as pieces:
            for piece in pieces:
                self._samples_read += piece.size
                if self.plot and piece.size:
                    self.plot.add_samples(piece)
                yield piece

    def _interrupt(self) -> None:
        self.interrupted = True

    def _log_stretches(self) -> None:
        """They come on the demodulator's thread, and only the main one may print."""
        stretches = [self._stretches.popleft() for _ in range(len(self._stretches))]
        self._log.add(stretches)
        if self.plot:
            for stretch in stretches:
                self.plot.add_stretch(stretch)


def converted(samples: Stream, converter: bt.demodulator | bt.symbol_demapper) -> Stream:
    with closing(samples):
        for piece in samples:
            yield converter.push(piece) if piece.size else piece
    yield converter.finish()


def classify(reader: bt.capture_reader) -> bt.sample_kind:
    """What the first complex samples are. They are put back."""
    deadline = time.monotonic() + (CLASSIFY_PIPE_SECONDS if reader.is_pipe() else math.inf)
    samples = np.empty(CLASSIFY_MAX_SAMPLES, np.complex64)
    count, kind = 0, bt.sample_kind.unknown
    # Without a rate, a recording is an error. It may be only a tone before the symbols.
    final = [bt.sample_kind.symbols]
    if reader.info().sample_rate:
        final.append(bt.sample_kind.oversampled)
    while (kind not in final and count < samples.size and not reader.at_end()
           and time.monotonic() < deadline):
        start = count - count % CLASSIFY_BLOCK_SAMPLES
        more = reader.read_some_complex(start + CLASSIFY_BLOCK_SAMPLES - count)
        samples[count:count + more.size] = more
        count += more.size
        seen = bt.classify_samples(samples[start:count]) if more.size else bt.sample_kind.unknown
        if seen != bt.sample_kind.unknown:
            kind = seen
    reader.unread_complex(samples[:count])
    return kind


def shows_a_recording(reader: bt.capture_reader) -> bool:
    info = reader.info()
    if not info.complex:
        return False
    kind = classify(reader)
    return kind == bt.sample_kind.oversampled or (kind == bt.sample_kind.unknown
                                                  and info.sample_rate is not None)


def misfit(reader: bt.capture_reader) -> str:
    """The format that the content clearly has, as advice; empty if it is read as that."""
    better = reader.check_format().better
    if better is None:
        return ""
    twin = COMPLEX_TWINS.get(better.name)
    return f"its content looks like --format {better.name}" + (f" ({twin} for IQ)" if twin else "")


def open_reader(args: argparse.Namespace, quiet: bool = False) -> tuple[str, bt.capture_reader]:
    name = "standard input" if args.capture == "-" else str(args.capture)
    reader = bt.capture_reader(args.capture,
                               bt.capture_format.__members__[args.format or "automatic"])
    if misfit(reader) and not quiet:
        warn(f"{name} may be misread: {misfit(reader)}")
    first = reader.read_complex(1)
    if not first.size:
        raise ValueError(f"{name} is empty: it holds no whole symbol")
    reader.unread_complex(first)
    return name, reader


def format_is_assumed(args: argparse.Namespace, info: bt.capture_info) -> bool:
    return (not (args.format or info.complex or info.sample_rate)
            and Path(args.capture).suffix.lower() in VAGUE_EXTENSIONS)


def as_symbols(args: argparse.Namespace, name: str, reader: bt.capture_reader) -> Source:
    info = reader.info()
    doubt = "it was read as symbols, so if it is a recording "
    if info.sample_rate:
        return Source(name, reader, f"{doubt}give --sample-rate {info.sample_rate:.10g}")
    if format_is_assumed(args, info):
        return Source(name, reader, f"{doubt}give --format and --sample-rate")
    return Source(name, reader, doubt + RATE_HELP if info.complex else "")


def as_recording(args: argparse.Namespace, name: str, reader: bt.capture_reader,
                 doubt: str = "") -> Recording:
    info = reader.info()
    # IQ that is read as real samples may well lock, at the wrong rate and frequency.
    if format_is_assumed(args, info) and not misfit(reader):
        warn(f"{name} is read as real floats, so {FORMAT_HELP}")
    sample_rate = args.sample_rate or info.sample_rate
    if not sample_rate:
        raise ValueError(f"{name} does not hold its sample rate, which a recording needs; "
                         + RATE_HELP + (doubt and f"; {doubt}"))
    if info.sample_rate and not math.isclose(sample_rate, info.sample_rate):
        warn(f"{name} says {info.sample_rate:.10g} samples a second; --sample-rate "
             f"{sample_rate:.10g} is used")
    if not (info.complex or info.audio):
        doubt = f"it was read as real samples, so {FORMAT_HELP}"
    elif args.modulation or args.symbol_rate:
        doubt = "a wrong --modulation or --symbol-rate hides the signal, so try without"
    return Recording(name, reader, sample_rate, args, doubt)


def open_recording(args: argparse.Namespace) -> Recording:
    return as_recording(args, *open_reader(args))


def open_capture(args: argparse.Namespace, quiet: bool = False) -> Source:
    """The capture as what the hints, its header and its content show it to be.

    `quiet` is for a trial of another format, and leaves out the warning that it does not fit.
    """
    name, reader = open_reader(args, quiet)
    info = reader.info()
    if args.symbol_rate and args.symbol_rate == (args.sample_rate or info.sample_rate):
        return Source(name, reader)
    hints = args.sample_rate, args.symbol_rate, args.modulation, args.carrier_offset
    if info.sound_file or any(hint is not None for hint in hints) or shows_a_recording(reader):
        return as_recording(args, name, reader, SYMBOLS_HELP if info.complex else "")
    return as_symbols(args, name, reader)
