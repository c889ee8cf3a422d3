# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo identify"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from .. import blindturbo_python as bt
from . import captures, links, options, reports
from .console import Exit, Progress, note, print_fields, print_json, warn

FIRST_TRY_ON_A_PIPE = 1 << 18
FIRST_TRY_ON_A_FILE = 1 << 23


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
        code = links.load_link(args.code, args).code
        hints = bt.identification_hints(
            information_bits=code.information_bits, first=code.first, second=code.second,
            pattern=code.pattern, tail=code.tail)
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


def identify_capture(reader: bt.capture_reader, hints: bt.identification_hints,
                     settle_ties: bool) -> bt.identification_result:
    """Try on more and more of the capture, and then put back all that was read."""
    wanted = FIRST_TRY_ON_A_PIPE if reader.size() is None else FIRST_TRY_ON_A_FILE
    symbols = np.empty(bt.max_identification_symbols, np.float32)  # untouched pages are free
    held = 0
    with Progress() as progress:
        while True:
            while held < wanted and not reader.at_end():
                chunk = reader.read(min(wanted - held, captures.MAX_CHUNK_SYMBOLS))
                symbols[held:held + chunk.size] = chunk
                held += chunk.size
            result = bt.identify(symbols[:held], hints, progress)
            enough = result.found and (result.recovery.success or not settle_ties)
            if enough or reader.at_end() or held in (symbols.size, reader.size()):
                break
            wanted = min(2 * wanted, symbols.size)
    reader.unread(symbols[:held])
    bad_symbols = held - np.count_nonzero(np.isfinite(symbols[:held]))
    if bad_symbols and not result.found:
        warn(f"{bad_symbols} of {held} symbols are NaN or infinite; is --format right?")
    return result


def as_link(result: bt.identification_result) -> bt.code_file:
    recovery = result.recovery
    if not recovery.success:
        return bt.code_file(result.code, framing=result.framing)
    return bt.code_file(result.code, recovery.permutation, ambiguous=recovery.ambiguous,
                        structure=recovery.structure, framing=result.framing)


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
    result = identify_capture(captures.open_capture(args), hints, settle_ties=True)
    success = result.found and result.recovery.success
    reason = result.recovery.reason if result.found else result.reason

    if args.json:
        print_json(link_json(result) | reports.recovery_json(result.recovery)
                   | {"success": success, "reason": reason, "seconds": result.seconds})
        if not success:
            note(f"blindturbo: {reason}")
    else:
        if result.found:
            print_fields(link_fields(result) + reports.recovery_fields(result.recovery))
        else:
            print(reason)
        if result.evidence:
            print("\nEvidence:", *result.evidence, sep="\n  ")
    if args.output and result.found:
        bt.save_code_file(args.output, as_link(result))
    return Exit.DONE if success else Exit.NOT_RECOVERED
