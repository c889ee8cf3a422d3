# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo identify"""

from __future__ import annotations

import argparse
import time
from typing import Any

from .. import blindturbo_python as bt
from . import captures, links, options, playback, reports
from .console import Exit, Progress, note, print_fields, print_json, warn


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "identify", "find the code, framing and interleaver of a bare capture",
        "Whatever you know of the code and framing narrows the search.",
        "unknown.f32 -o link.json", "unknown.i8 --code ccsds-1/4 --json")
    captures.add_capture(parser)
    parser.add_argument("-o", "--output", metavar="FILE",
                        help="save a code file, for --code and for the blocks")
    options.add_json(parser)
    options.add_code(parser)
    options.add_search(parser, methods=False)
    return parser


def hints_from(args: argparse.Namespace) -> bt.identification_hints:
    if args.code and not links.names_preset(args.code):
        hints = bt.identification_hints.from_code(links.load_link(args.code, args).code)
    else:
        hints = bt.identification_hints.from_names((args.code or "").lower(), args.poly or "")
        hints.information_bits = args.K
    if args.marker:
        hints.marker = bt.parse_marker(args.marker)
    elif args.sync is False:
        hints.marker = []
    hints.randomized = args.derandomize
    hints.offset = args.offset
    hints.recovery = options.search_options(args)
    return hints


class Window:
    """The commands look for a code in the first symbols of a capture only."""

    def __init__(self) -> None:
        self._symbols = self._bad_symbols = 0

    def is_open(self, piece: playback.Symbols) -> bool:
        self._symbols += piece.size
        self._bad_symbols += playback.count_bad(piece)
        return self._symbols < bt.max_identification_symbols

    def warn_of_bad_symbols(self) -> None:
        if self._bad_symbols:
            warn(f"{self._bad_symbols} of {self._symbols} symbols are NaN or infinite; "
                 "is --format right?")


def identify_capture(reader: bt.capture_reader,
                     hints: bt.identification_hints) -> bt.receiver_report:
    """Read on until the code is found and its interleaver recovered."""
    with Progress() as progress:
        receiver = bt.receiver(hints=hints, recovery=hints.recovery, progress=progress,
                               batch_frames=playback.batch_frames(reader),
                               goal=bt.receiver_goal.interleaver, on_event=playback.warn_of_change)
        window = Window()
        ended = playback.play(
            reader, receiver, lambda piece: window.is_open(piece) and not receiver.report().success)
        report = receiver.report()
        if not (report.identification and report.identification.found):
            window.warn_of_bad_symbols()
        elif not (ended or report.success):
            receiver.finish()
    return receiver.report()


def as_link(found: bt.identification_result, recovery: bt.recovery_result) -> bt.code_file:
    if not recovery.success:
        return bt.code_file(found.code, framing=found.framing)
    return bt.code_file(found.code, recovery.permutation, ambiguous=recovery.ambiguous,
                        structure=recovery.structure, framing=found.framing)


def link_json(result: bt.identification_result) -> dict[str, Any]:
    found = result.found
    return {
        "found": found,
        "code": reports.code_json(result.code) if found else None,
        "preset": result.preset or None,
        "framing": reports.framing_json(result.framing) if found else None,
        "frame_period": result.frame_period,
        "findings": result.evidence,
        "symbols_used": result.symbols_used,
    }


def link_fields(result: bt.identification_result) -> list[tuple[str, object]]:
    code = result.code
    return [
        ("code", result.preset or "not a preset"),
        ("K", code.information_bits),
        ("encoder 1", code.first),
        ("encoder 2", code.second),
        ("pattern", code.pattern),
        ("tail", code.tail.name),
        ("framing", captures.describe_framing(result.framing)),
        ("period", f"{result.frame_period} symbols"),
    ]


def run(args: argparse.Namespace) -> Exit:
    hints = hints_from(args)
    if args.output == "-":
        raise ValueError("-o takes a file; --json prints the result")
    options.check_output(args.output, args.capture)
    start = time.perf_counter()
    report = identify_capture(captures.open_capture(args), hints)
    result, recovery = report.identification, report.recovery
    assert result and recovery
    success = result.found and recovery.success
    reason = recovery.reason if result.found else result.reason

    if args.json:
        print_json(link_json(result) | reports.recovery_json(recovery)
                   | {"success": success, "reason": reason,
                      "seconds": time.perf_counter() - start})
        if not success:
            note(f"blindturbo: {reason}")
    else:
        if result.found:
            print_fields(link_fields(result) + reports.recovery_fields(recovery))
        else:
            print(reason)
        if result.evidence:
            print("\nEvidence:", *result.evidence, sep="\n  ")
    if args.output and result.found:
        bt.save_code_file(args.output, as_link(result, recovery))
    return Exit.DONE if success else Exit.NOT_RECOVERED
