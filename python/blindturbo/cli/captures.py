# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of commands that read a capture, and the checks of its length and state."""

import argparse

from .. import blindturbo_python as bt
from .console import counted, note, warn
from .options import integer, text

FORMATS = [name for name in bt.capture_format.__members__ if name != "automatic"]
FORMAT_ALIASES = {"complex": "cf32", "fc32": "cf32", "c64": "cf32", "s8": "i8", "s16": "i16"}


def format_name(name: str) -> str:
    return FORMAT_ALIASES.get(name.lower(), name.lower())


def add_capture(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("capture", metavar="CAPTURE",
                        help="soft symbols, positive for bit 1, at any scale; - is standard input")
    group = parser.add_argument_group("capture")
    group.add_argument("--format", type=format_name, choices=FORMATS,
                       help="u8 is offset binary, cf32 is complex with BPSK on I "
                       "(default: from the extension, and f32 without one)")
    group.add_argument("--sync", action=argparse.BooleanOptionalAction,
                       help="find frames by the CCSDS marker of the code's rate")
    group.add_argument("--marker", type=text, metavar="BITS",
                       help="find frames by this marker, in hexadecimal or after 0b in binary")
    group.add_argument("--derandomize", action=argparse.BooleanOptionalAction,
                       help="remove the CCSDS randomizer")
    group.add_argument("--offset", type=integer(0), metavar="N",
                       help="symbols to skip before the first frame")


def capture_name(args: argparse.Namespace) -> str:
    return "standard input" if args.capture == "-" else str(args.capture)


def open_capture(args: argparse.Namespace) -> bt.capture_reader:
    reader = bt.capture_reader(args.capture,
                               bt.capture_format.__members__[args.format or "automatic"])
    first = reader.read(1)
    if not first.size:
        raise ValueError(f"{capture_name(args)} is empty: it holds no whole symbol")
    reader.unread(first)
    return reader


def describe_framing(framing: bt.framing) -> str:
    return ", ".join([
        f"marker {bt.format_marker(framing.marker)}" if framing.marker else "no marker",
        "randomized" if framing.randomized else "not randomized",
        "inverted" if framing.inverted else "upright",
        f"offset {framing.offset}",
    ])


def chosen_framing(args: argparse.Namespace, link: bt.code_file) -> bt.framing:
    """The flags, and for what they leave open, the code file."""
    saved = link.framing or bt.framing()
    if args.marker:
        marker = bt.parse_marker(args.marker)
    elif args.sync is None:
        marker = saved.marker
    else:
        marker = (saved.marker or bt.ccsds_marker(link.code)) if args.sync else []
    # A saved offset is that of one capture, and a marker finds the frames of any.
    saved_offset = 0 if marker else saved.offset
    framing = bt.framing(
        marker=marker,
        randomized=saved.randomized if args.derandomize is None else args.derandomize,
        inverted=saved.inverted and not marker,
        offset=saved_offset if args.offset is None else args.offset)
    if saved != bt.framing():
        note(f"Framing, with the code file's: {describe_framing(framing)}")
    return framing


def frames_expected(reader: bt.capture_reader, code: bt.turbo_code,
                    framing: bt.framing) -> int | None:
    size = reader.size()
    if size is None:
        return None
    return max(0, size - framing.offset) // (code.frame_length() + len(framing.marker))


def too_short(args: argparse.Namespace, symbols: int, code: bt.turbo_code,
              framing: bt.framing) -> ValueError:
    offset = f", after an offset of {framing.offset}" if framing.offset else ""
    return ValueError(f"{capture_name(args)} is truncated, or K is wrong: it holds "
                      f"{counted(symbols, 'symbol')}, and one frame is "
                      f"{code.frame_length() + len(framing.marker)}{offset}")


def check_length(args: argparse.Namespace, symbols: int | None, code: bt.turbo_code,
                 framing: bt.framing) -> None:
    """Refuse a capture without a whole frame, and warn of one that ends inside a frame."""
    if symbols is None:
        return
    if symbols < framing.offset + len(framing.marker) + code.frame_length():
        raise too_short(args, symbols, code, framing)
    leftover = (symbols - framing.offset) % code.frame_length()
    if leftover and not framing.marker:
        warn(f"{capture_name(args)} ends with {counted(leftover, 'symbol')} of a frame of "
             f"{code.frame_length()}: it is truncated, or the code, K or offset is wrong")


def warn_of_damage(args: argparse.Namespace, reader: bt.capture_reader, bad_symbols: int,
                   counters: bt.sync_counters) -> None:
    if reader.truncated():
        warn(f"{capture_name(args)} is truncated: it breaks off inside a sample, or is shorter "
             "than its header says")
    if bad_symbols:
        warn(f"{counted(bad_symbols, 'symbol')} NaN or infinite, and so treated as erased")
    if counters.slips:
        warn(f"{counted(counters.slips, 'slip')} of frame sync; the frame before a slip may be "
             f"lost, and {counted(counters.frames_lost, 'frame')} lost in gaps")
