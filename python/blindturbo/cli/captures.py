# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of commands that read a capture, and the checks of its length and state."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .. import blindturbo_python as bt
from . import plots
from .console import counted, note, warn
from .options import hertz, integer, signed_hertz, text
from .pass_plot import PassPlot
from .sources import Source

FORMATS = [name for name in bt.capture_format.__members__ if name != "automatic"]
FORMAT_ALIASES = {"complex": "cf32", "fc32": "cf32", "c64": "cf32", "cfile": "cf32", "s8": "i8",
                  "s16": "i16", "sc16": "cs16", "ci16": "cs16", "sc8": "cs8", "ci8": "cs8",
                  "uc8": "cu8", "rf64": "wav", "fc64": "cf64", "soft": "i8", "hard": "packed",
                  "txt": "text", "csv": "text"}


def format_name(name: str) -> str:
    plain = name.lower().replace("-", "_")
    return FORMAT_ALIASES.get(plain, plain)


def add_format(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--format", type=format_name, choices=FORMATS, metavar="FORMAT",
                        help=f"{', '.join(FORMATS)}; those with c are complex, with u offset "
                        "binary, and with _be big-endian (default: from the file, and f32 for a "
                        "pipe)")


def add_hints(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "recording", "Only the sample rate is needed. Numbers may be written as 250e3, 250k or 2M."
    ).add_argument
    add("--sample-rate", type=hertz, metavar="HZ", help="default: from the file")
    add("--modulation", type=str.lower, choices=bt.modulation_names(), metavar="NAME",
        help=", ".join(bt.modulation_names()))
    add("--symbol-rate", type=hertz, metavar="BAUD",
        help="to within 2%%; a QPSK symbol holds two bits")
    add("--carrier-offset", type=signed_hertz, metavar="HZ",
        help="roughly, from the centre of the band; it chooses among several signals")


def add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE",
                        help="draw the pass on one page (.png, .svg, .pdf)")


def add_capture(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", metavar="CAPTURE",
                        help="an IQ or audio recording, or soft symbols at any scale; - is "
                        "standard input")
    group = parser.add_argument_group("capture")
    add_format(group)
    group.add_argument("--sync", action=argparse.BooleanOptionalAction,
                       help="find frames by the CCSDS marker of the code's rate")
    group.add_argument("--marker", type=text, metavar="BITS",
                       help="find frames by this marker, in hexadecimal or after 0b in binary")
    group.add_argument("--derandomize", action=argparse.BooleanOptionalAction,
                       help="remove the CCSDS randomizer")
    group.add_argument("--offset", type=integer(0), metavar="N",
                       help="symbols to skip before the first frame")
    add_hints(parser)


def files(args: argparse.Namespace) -> list[str]:
    """The capture, and the files that may belong to it."""
    stem, _, extension = str(args.capture).rpartition(".")
    if archives := [str(outer) for outer in Path(args.capture).parents if outer.is_file()]:
        return archives
    if extension.startswith("sigmf"):
        return [args.capture, f"{stem}.sigmf-meta", f"{stem}.sigmf-data"]
    return [args.capture, stem if extension == "hdr" else f"{args.capture}.hdr"]


def check_plot(args: argparse.Namespace) -> None:
    plots.check_path(args.plot, args.capture)
    if args.plot and args.output and Path(args.plot).resolve() == Path(args.output).resolve():
        raise ValueError(f"--plot and -o both name {args.plot}")


@contextmanager
def plotting(source: Source, path: str | None) -> Iterator[None]:
    """Draw what is read of `source` inside this context, unless an exception ends it."""
    source.plot = PassPlot() if path else None
    yield
    if path:
        source.save_plot(path)


def describe_framing(framing: bt.framing) -> str:
    return ", ".join([
        f"marker {bt.format_marker(framing.marker)}" if framing.marker else "no marker",
        "randomized" if framing.randomized else "not randomized",
        "inverted" if framing.inverted else "upright",
        f"offset {framing.offset}",
    ])


def chosen_framing(args: argparse.Namespace, link: bt.code_file, source: Source) -> bt.framing:
    """The flags, and for what they leave open, the code file."""
    saved = link.framing or bt.framing()
    if args.marker:
        marker = bt.parse_marker(args.marker)
    elif args.sync is None:
        marker = saved.marker
    else:
        marker = (saved.marker or bt.ccsds_marker(link.code)) if args.sync else []
    # A saved offset and polarity are those of one capture. A marker finds the frames of any,
    # and in a recording they must be searched for.
    is_placed = source.aligned and not marker
    saved_offset = saved.offset if is_placed else 0
    framing = bt.framing(
        marker=marker,
        randomized=saved.randomized if args.derandomize is None else args.derandomize,
        inverted=saved.inverted and is_placed,
        offset=saved_offset if args.offset is None else args.offset)
    if saved != bt.framing():
        note(f"Framing, with the code file's: {describe_framing(framing)}")
    return framing


def frames_expected(source: Source, code: bt.turbo_code, framing: bt.framing) -> int | None:
    size = source.size()
    if size is None:
        return None
    return max(0, size - framing.offset) // (code.frame_length() + len(framing.marker))


def check_length(source: Source, code: bt.turbo_code, framing: bt.framing) -> None:
    """Refuse a capture that is known to hold no whole frame."""
    symbols, period = source.size(), code.frame_length() + len(framing.marker)
    if symbols is not None and symbols < framing.offset + period:
        offset = f", after an offset of {framing.offset}" if framing.offset else ""
        raise ValueError(f"{source.name} is truncated, or K is wrong: it holds "
                         f"{counted(symbols, 'symbol')}, and one frame is {period}{offset}")


def check_end(source: Source, code: bt.turbo_code, framing: bt.framing) -> None:
    """After reading, when a pipe's length is known too: also warn of an end inside a frame."""
    check_length(source, code, framing)
    symbols = source.size()
    leftover = (symbols - framing.offset) % code.frame_length() if symbols else 0
    if leftover and not framing.marker:
        warn(f"{source.name} ends with {counted(leftover, 'symbol')} of a frame of "
             f"{code.frame_length()}: it is truncated, or the code, K or offset is wrong")


def warn_of_damage(source: Source, bad_symbols: int, counters: bt.sync_counters) -> None:
    source.warn_of_damage()
    if bad_symbols:
        warn(f"{counted(bad_symbols, 'symbol')} NaN or infinite, and so treated as erased")
    if counters.slips:
        warn(f"{counted(counters.slips, 'slip')} of frame sync; the frame before a slip may be "
             f"lost, and {counted(counters.frames_lost, 'frame')} lost in gaps")
