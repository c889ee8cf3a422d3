# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo recover"""

from __future__ import annotations

import argparse

import numpy as np

from .. import blindturbo_python as bt
from . import captures, links, options, plots, reports
from .console import Exit, Progress, note, print_fields, print_json, warn

# A pipe may never end, and the constant bits of telemetry stay tied for ever.
PIPE_FRAMES_WITHOUT_GAIN = 10_000


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "recover", "find the interleaver of a capture whose code is known",
        "It reads on while a try fails or leaves entries undecided.",
        "pass.f32 --code ccsds-1/6 -K 8920 --sync --derandomize -o link.json",
        "link.i8 --code lte -K 1024 --frames 100 --method paper --json")
    captures.add_capture(parser)
    parser.add_argument("--frames", type=options.frame_count, metavar="M",
                        help="use the first M frames (default: as many as it takes)")
    parser.add_argument("-o", "--output", metavar="FILE",
                        help="on success, save a JSON code file; an index list for .txt, .csv "
                        "or .perm, and AFF3CT's format for .itl")
    parser.add_argument("--plot", metavar="FILE",
                        help="draw the permutation and the search's confidence (.png, .svg, .pdf)")
    options.add_json(parser)
    options.add_code(parser)
    options.add_search(parser)
    return parser


def recover_from_first(count: int, source: captures.FrameReader, code: bt.turbo_code,
                       settings: bt.recovery_options,
                       progress: Progress) -> bt.recovery_result:
    room = count if source.expected is None else min(count, source.expected + 1)
    options.check_memory(room * code.frame_length() * options.RECOVERY_BYTES_PER_SYMBOL,
                         f"--frames {count}")
    frames = np.empty((room, code.frame_length()), np.float32)
    held = 0
    for chunk in source:
        chunk = chunk[:room - held]
        frames[held:held + len(chunk)] = chunk
        held += len(chunk)
        progress.show("reading frames", held, room)
        if held == room:
            break
    if 0 < held < count:
        warn(f"--frames is {count}, but the capture holds only {held}")
    return bt.recover(code, frames[:held], settings, progress)


def recover_from_stream(source: captures.FrameReader, code: bt.turbo_code,
                        settings: bt.recovery_options,
                        progress: Progress) -> bt.recovery_result:
    session = bt.recovery_session(code, settings)
    success: bt.recovery_result | None = None
    next_try, last_gain = captures.FIRST_TRY_FRAMES, 0
    try:
        for chunk in source:
            progress.show("reading frames", source.frames_read, source.expected)
            session.add_frames(chunk)
            if not session.attempt_is_due() or (source.frames_read < next_try
                                                and not source.paused):
                continue
            result = session.attempt(progress, bt.recovery_effort.quick)
            if not result.success:
                next_try = source.frames_read + max(session.frames_held(), 1)
            else:
                if not session.wants_frames():
                    return result
                if not success or result.ambiguous.size < success.ambiguous.size:
                    last_gain = source.frames_read
                success = result
            if (success and source.expected is None
                    and source.frames_read - last_gain > PIPE_FRAMES_WITHOUT_GAIN):
                break
        return session.attempt(progress)
    except KeyboardInterrupt:
        if not success:
            raise
        warn("interrupted; later frames might have settled more of the ambiguous entries")
        return success


def run(args: argparse.Namespace) -> Exit:
    link = links.named_link(args)
    settings = options.method_options(args, link.code)
    framing = captures.chosen_framing(args, link)
    if args.output == "-":
        raise ValueError("-o takes a file; --json prints the permutation")
    options.check_output(args.output, args.capture)
    plots.check_path(args.plot, args.capture)
    source = captures.FrameReader(args, link.code, framing)

    with Progress() as progress:
        if args.frames:
            result = recover_from_first(args.frames, source, link.code, settings, progress)
        else:
            result = recover_from_stream(source, link.code, settings, progress)
    source.warn_of_damage()
    if not source.frames_read:
        warn(reports.NO_MARKER)

    if args.json:
        print_json(reports.recovery_json(result))
    else:
        print_fields(reports.recovery_fields(result) + [("seconds", f"{result.seconds:.3f}")])
    if args.output and result.success:
        links.save_link(args.output, bt.code_file(
            link.code, result.permutation, ambiguous=result.ambiguous,
            structure=result.structure, framing=None if framing == bt.framing() else framing))
    if args.plot:
        plots.plot_recovery(args.plot, result, settings.thresholds)
    if not result.success:
        note("blindturbo: not recovered" + (f": {result.reason}" if args.json else "")
             + (f"; {args.output} was not written" if args.output else ""))
    return Exit.DONE if result.success else Exit.NOT_RECOVERED
