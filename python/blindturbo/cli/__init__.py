# SPDX-License-Identifier: GPL-3.0-or-later
"""The `blindturbo` command. Each module here with add_parser() is one of its commands."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence

from ..blindturbo_python import __version__
from . import (decode, demo, demodulate, false_success, frames_needed, identify, interleaver, paper,
               recover, simulate, sweep, thresholds)
from .console import Exit, error

COMMANDS = (demo, decode, demodulate, recover, identify, simulate, interleaver, thresholds, sweep,
            paper, frames_needed, false_success)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="blindturbo",
        description="Decode a turbo-coded link from a recording or from soft symbols, though its "
        "interleaver is unknown.",
        epilog="`blindturbo COMMAND --help` tells more. Exit status: 0 done, 1 no signal or not "
        "recovered, 2 bad input or usage.",
    )
    parser.add_argument("--version", action="version", version=f"blindturbo {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_parser(commands).set_defaults(run=command.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = make_parser()
    if not (sys.argv[1:] if arguments is None else arguments):
        parser.print_help(sys.stderr)
        return Exit.BAD_INPUT
    args = parser.parse_args(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status: Exit = args.run(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        error("interrupted")
        return Exit.INTERRUPTED
    except (ValueError, RuntimeError) as problem:
        error(str(problem))
    except MemoryError:
        error("out of memory; use fewer frames")
    except OSError as problem:
        error(f"{problem.filename}: {problem.strerror}" if problem.filename
              else problem.strerror or str(problem))
        try:
            sys.stdout.flush()
        except OSError:  # It would fail once more as Python exits, and change the status.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return Exit.BAD_INPUT
