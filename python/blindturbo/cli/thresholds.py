# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo thresholds"""

from __future__ import annotations

import argparse
import sys
from typing import Any

from .. import blindturbo_python as bt
from . import options
from .console import Exit, format_table, print_json

TABLE_1_LENGTHS = [512, 1024, 2048, 4096, 8192, 16384]


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "thresholds", "print the stopping thresholds of the paper's method",
        "The search stops once epsilon has been below A for B iterations in a row. E(W) is the "
        "iterations wasted after a failure, and E_max(L) the right entries lost to a false stop. "
        "Bounds that have no solution give exit status 1.",
        "-K 8920", "-K 512 --max-waste 10 --max-loss 0.02", "-K 1024 -A 3.5 -B 6")
    parser.add_argument("-K", type=options.information_bits, nargs="+", default=TABLE_1_LENGTHS,
                        metavar="N", help="default: those of the paper's Table 1")
    options.add_json(parser)
    options.add_thresholds(parser, "thresholds")
    return parser


def describe(k: int, thresholds: bt.stopping_thresholds) -> dict[str, Any]:
    return {"K": k, "A": thresholds.a, "B": thresholds.b,
            "expected_waste": bt.expected_waste(k, thresholds),
            "max_expected_loss": bt.max_expected_loss(k, thresholds)}


def as_table(rows: list[dict[str, Any]]) -> str:
    return format_table([("K", "A", "B", "E(W)", "100 E_max(L)")] + [
        (row["K"], f"{row['A']:.3f}", row["B"], f"{row['expected_waste']:.2f}",
         f"{100 * row['max_expected_loss']:.3f}") for row in rows])


def run(args: argparse.Namespace) -> Exit:
    if args.max_waste is None and args.max_loss is None:
        rows = [describe(k, options.chosen_thresholds(args, k)) for k in args.K]
        if args.json:
            print_json(rows)
        else:
            print(as_table(rows))
        return Exit.DONE

    rows = [{"K": k, "B": each.b, "A_min": each.a_min, "A_max": each.a_max}
            for k in args.K for each in options.threshold_ranges(args, k) or []]
    if args.json:
        print_json(rows)
    elif rows:
        print(format_table([("K", "B", "A from", "A to")] + [
            (row["K"], row["B"], f"{row['A_min']:.3f}", f"{row['A_max']:.3f}") for row in rows]))
    unsolved = [k for k in args.K if all(row["K"] != k for row in rows)]
    for k in unsolved:
        print(f"K={k}: no solution with E(W) < {args.max_waste:g} and E_max(L) < {args.max_loss:g}",
              file=sys.stderr if args.json else sys.stdout)
    return Exit.NOT_RECOVERED if unsolved else Exit.DONE
