# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo demodulate"""

from __future__ import annotations

import argparse
import sys
import time
from contextlib import closing

from .. import blindturbo_python as bt
from . import capture_writer, captures, options, playback
from .console import Exit, counted, error, note, print_fields, print_json


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "demodulate", "turn an IQ or audio recording into soft symbols",
        "It finds the signal, its modulation, carrier and symbol rate, and writes one float for "
        "each coded bit. The link need not be turbo-coded.",
        "pass.sigmf-meta -o symbols.f32 --plot pass.png",
        "pass.cs16 --sample-rate 2M --modulation pm-biphase --json",
        "- --format cu8 --sample-rate 2.4M --carrier-offset -310k -o -")
    parser.add_argument("capture", metavar="RECORDING", help="IQ or audio; - is standard input")
    parser.add_argument("-o", "--output", metavar="SYMBOLS",
                        help="the soft symbols, as f32; - is standard output (default: only "
                        "report)")
    captures.add_format(parser)
    captures.add_plot(parser)
    options.add_json(parser)
    captures.add_hints(parser)
    return parser


def check_extension(output: str | None) -> None:
    """The other commands would go by the name, and misread the file."""
    extension = capture_writer.named_format(output or "")
    if extension not in (None, "f32"):
        raise ValueError(f"the soft symbols are written as f32, but {output} is the name of "
                         f"{extension}; end it in .f32")


class SymbolWriter:
    """It opens the file for the first symbols, so that a failure leaves an earlier one alone."""

    def __init__(self, path: str | None) -> None:
        self._path = path
        self._file: bt.frame_writer | None = None
        self.written = 0

    def write(self, symbols: playback.Symbols) -> None:
        if self._path and symbols.size:
            self._file = self._file or bt.frame_writer(self._path)
            self._file.write(symbols.tobytes())
            self.written += symbols.size


def run(args: argparse.Namespace) -> Exit:
    check_extension(args.output)
    options.check_output(args.output, *captures.files(args))
    captures.check_plot(args)
    start = time.perf_counter()
    recording = captures.open_recording(args)
    writer = SymbolWriter(args.output)
    with captures.plotting(recording, args.plot):
        try:
            with recording.progress, closing(
                    recording.pieces(playback.MIN_PIECE_SYMBOLS)) as pieces:
                for piece in pieces:
                    writer.write(piece)
        except KeyboardInterrupt:
            error(f"interrupted; {counted(writer.written, 'soft symbol')} written")
            return Exit.INTERRUPTED
        recording.raise_failure()
        recording.warn_of_damage()

        success = recording.symbols_read > 0
        reason = "" if success else recording.explain("no symbols")
        seconds = time.perf_counter() - start
        stream = sys.stderr if args.output == "-" else sys.stdout
        if args.json:
            print_json({"success": success, "reason": reason} | recording.json()
                       | {"seconds": seconds}, stream)
        elif success:
            print_fields(recording.fields() + [("symbols", recording.symbols_read),
                                               ("seconds", f"{seconds:.2f}")], stream)
        if not success:
            note(f"blindturbo: {reason}")
    if recording.interrupted:
        return Exit.INTERRUPTED
    return Exit.DONE if success else Exit.NOT_RECOVERED
