# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo recover"""

from __future__ import annotations

import argparse

import numpy as np

from .. import blindturbo_python as bt
from . import captures, links, options, playback, plots, reports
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


class Reception:
    """The first interleaver of a capture, as the receiver finds and refines it."""

    def __init__(self, args: argparse.Namespace, code: bt.turbo_code, framing: bt.framing) -> None:
        self._args, self._code, self._framing = args, code, framing
        self._period = code.frame_length() + len(framing.marker)
        self._reader = captures.open_capture(args)
        captures.check_length(args, self._reader.size(), code, framing)
        self._expected = captures.frames_expected(self._reader, code, framing)
        self._bad_symbols = self._symbols = self._last_gain = 0
        self._success: bt.recovery_result | None = None

    def _take_result(self, result: bt.recovery_result, first_frame: int) -> None:
        if not result.success:
            return
        if not self._success or result.ambiguous.size < self._success.ambiguous.size:
            self._last_gain = self._symbols
        self._success = result

    def _go_on(self, piece: playback.Symbols, progress: Progress) -> bool:
        self._symbols += piece.size
        self._bad_symbols += playback.count_bad(piece)
        progress.show("reading frames", self._symbols // self._period, self._expected)
        is_stale = (self._success is not None and self._expected is None and
                    self._symbols - self._last_gain > PIPE_FRAMES_WITHOUT_GAIN * self._period)
        return not is_stale

    def recover(self, settings: bt.recovery_options, progress: Progress) -> bt.recovery_result:
        receiver = bt.receiver(
            self._code, framing=self._framing, batch_frames=playback.batch_frames(self._reader),
            recovery=settings, goal=bt.receiver_goal.interleaver, on_result=self._take_result,
            on_event=playback.warn_of_change, progress=progress)
        try:
            playback.play(self._reader, receiver, lambda piece: self._go_on(piece, progress),
                          self._period)
        except KeyboardInterrupt:
            if not self._success:
                raise
            warn("interrupted; later frames might have settled more of the ambiguous entries")
        report = receiver.report()
        self._warn_of_damage(report.sync)
        return self._success or report.recovery or bt.recover(self._code, [], settings)

    def recover_from_first(self, count: int, settings: bt.recovery_options,
                           progress: Progress) -> bt.recovery_result:
        """One search, on exactly these frames."""
        length = self._code.frame_length()
        room = count if self._expected is None else min(count, self._expected + 1)
        options.check_memory(room * length * options.RECOVERY_BYTES_PER_SYMBOL,
                             f"--frames {count}")
        synchronizer = bt.frame_synchronizer(length, self._framing)
        frames = np.empty((room, length), np.float32)
        held, ended = 0, False
        while held < room and not ended:
            symbols = self._reader.read(min((room - held) * self._period, playback.PIECE_SYMBOLS))
            self._bad_symbols += playback.count_bad(symbols)
            ended = not symbols.size
            found = (synchronizer.finish() if ended else synchronizer.push(symbols))[0]
            frames[held:held + len(found)] = found[:room - held]
            held = min(held + len(found), room)
            progress.show("reading frames", held, room)
        self._warn_of_damage(synchronizer.counters())
        if 0 < held < count:
            warn(f"--frames is {count}, but the capture holds only {held}")
        return bt.recover(self._code, frames[:held], settings, progress)

    def _warn_of_damage(self, counters: bt.sync_counters) -> None:
        if self._expected is None and self._reader.at_end():
            captures.check_length(self._args, self._reader.position(), self._code, self._framing)
        captures.warn_of_damage(self._args, self._reader, self._bad_symbols, counters)
        if not counters.frames:
            warn("the sync marker was not found; check the code, K and marker")


def run(args: argparse.Namespace) -> Exit:
    link = links.named_link(args)
    settings = options.method_options(args, link.code)
    framing = captures.chosen_framing(args, link)
    if args.output == "-":
        raise ValueError("-o takes a file; --json prints the permutation")
    options.check_output(args.output, args.capture)
    plots.check_path(args.plot, args.capture)

    reception = Reception(args, link.code, framing)
    with Progress() as progress:
        result = (reception.recover_from_first(args.frames, settings, progress) if args.frames
                  else reception.recover(settings, progress))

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
