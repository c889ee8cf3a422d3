# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo decode"""

from __future__ import annotations

import argparse
import sys
import time
from typing import Any

from .. import blindturbo_python as bt
from . import captures, identify, links, options, playback, reports, sources
from .console import Exit, abridged, counted, error, note, print_fields, print_json, warn

PAPER_BATCH_FRAMES = 256  # This method takes each batch by itself, and needs many frames.


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "decode", "decode a capture to frames, finding whatever is not given",
        "It demodulates a recording, identifies the code unless --code and -K give it, and "
        "recovers the interleaver unless --interleaver does. It writes K/8 bytes for every frame, "
        "in order, and names the frames that did not decode.",
        "pass.sigmf-meta -o frames.u8 --plot pass.png",
        "pass.i8 --code ccsds-1/6 -K 8920 --sync --derandomize -o frames.u8",
        "- --format cu8 --sample-rate 2.4M --code link.json -o frames.u8")
    captures.add_capture(parser)
    parser.add_argument("-o", "--output", metavar="FRAMES", required=True,
                        help="the frames, packed MSB first; - is standard output")
    captures.add_plot(parser)
    options.add_json(parser)
    options.add_code(parser)
    group = parser.add_argument_group("decoding")
    group.add_argument("--interleaver", metavar="FILE|NAME", help=links.INTERLEAVER_HELP)
    group.add_argument("--inverse", action="store_true", help="--interleaver maps the other way")
    group.add_argument("--mode", choices=list(bt.decoder_mode.__members__), default="accurate",
                       help="log-MAP, or fixed-point max-log (default: accurate)")
    group.add_argument("--iterations", type=options.integer(1, 1000), metavar="N",
                       default=bt.decoder_options().max_iterations,
                       help="at most this many for a frame (default: %(default)s)")
    group.add_argument("--skip-failed", action="store_true",
                       help="leave out the frames that did not decode")
    group.add_argument("--frames", type=options.frame_count, metavar="M",
                       help="frames in each batch for recovery; all frames are decoded")
    options.add_search(parser)
    return parser


def stated_link(args: argparse.Namespace) -> bt.code_file | None:
    """The code and interleaver as far as they are given; None if the code is to be found."""
    if args.inverse and not args.interleaver:
        raise ValueError("--inverse goes with --interleaver")
    saved = links.as_code_file(args.interleaver) if args.interleaver else None
    if saved and not args.code:
        return with_interleaver(links.load_link(args.interleaver, args), args)
    if args.K is None and args.interleaver and not links.names_rule(args.interleaver):
        args.K = len(links.named_interleaver(args.interleaver, None))
    if not args.code or (links.names_preset(args.code) and args.K is None):
        return None
    return with_interleaver(links.named_link(args), args)


def with_interleaver(link: bt.code_file, args: argparse.Namespace) -> bt.code_file:
    if not args.interleaver:
        return link
    entries = links.named_interleaver(args.interleaver, link.code.information_bits)
    saved = links.as_code_file(args.interleaver)
    if saved and saved.code != link.code:
        warn(f"{args.interleaver} was saved for another code; only its permutation is used")
    if args.inverse:
        return bt.code_file(link.code, bt.inverse(entries), framing=link.framing)
    return bt.code_file(link.code, entries, ambiguous=saved.ambiguous if saved else [],
                        framing=link.framing)


class Decoding:
    """A receiver between the capture and the output file."""

    def __init__(self, args: argparse.Namespace, link: bt.code_file | None,
                 source: sources.Source) -> None:
        self._args, self._link, self._source = args, link, source
        self._framing = captures.chosen_framing(args, link, source) if link else bt.framing()
        self._code_is_known = link is not None
        self._expected: int | None = None
        self._writer: bt.frame_writer | None = None
        self.interleaver_given = bool(link and link.permutation.size)

    def frames_written(self) -> str:
        return counted(self._writer.frames_written() if self._writer else 0, "whole frame")

    def _make_receiver(self) -> bt.receiver:
        args, link, source = self._args, self._link, self._source
        settings: dict[str, Any] = {
            "batch_frames": args.frames or (PAPER_BATCH_FRAMES if args.method == "paper"
                                            else playback.batch_frames(source)),
            "decoder": bt.decoder_options(
                mode=bt.decoder_mode.__members__[args.mode], sigma=args.sigma,
                max_iterations=args.iterations, threads=args.threads),
            "aligned": source.aligned, "on_frames": self._write, "on_event": self._log,
            "progress": source.progress}
        if not link:
            return bt.receiver(hints=identify.hints_from(args), on_identified=self._identified,
                               recovery=options.search_options(args), **settings)
        captures.check_length(source, link.code, self._framing)
        self._expected = captures.frames_expected(source, link.code, self._framing)
        return bt.receiver(link.code, framing=self._framing, interleaver=link.permutation,
                           ambiguous=link.ambiguous,
                           recovery=options.method_options(args, link.code), **settings)

    def _identified(self, found: bt.identification_result) -> dict[str, Any]:
        """The options that had to wait for K."""
        recovery = options.method_options(self._args, found.code)
        entries = with_interleaver(bt.code_file(found.code), self._args).permutation
        self.interleaver_given = bool(entries.size)
        self._code_is_known = True
        self._expected = captures.frames_expected(self._source, found.code, found.framing)
        return {"interleaver": entries, "recovery": recovery}

    def _output(self) -> bt.frame_writer:
        """Opened late, so that without a signal or a code an earlier file is left alone."""
        self._writer = self._writer or bt.frame_writer(self._args.output)
        return self._writer

    def _write(self, frames: list[bt.received_frame]) -> None:
        output = self._output()
        for frame in frames:
            if not self._args.skip_failed or frame.report.converged:
                output.write(frame.bytes)
            if self._source.plot:
                self._source.plot.add_frame(frame)
        self._source.show_frames("decoding frames", frames[-1].index + 1, self._expected)

    def _log(self, event: bt.receiver_event) -> None:
        # The report sums up a file's events. A live source needs them at once.
        if event.kind == bt.event_kind.error or (self._code_is_known and self._source.is_pipe):
            warn(event.text + (f" ({event.count} so far)" if event.count > 1 else ""))

    def run(self) -> bt.receiver_report:
        receiver, source = self._make_receiver(), self._source
        period = (self._link.code.frame_length() + len(self._framing.marker) if self._link
                  else None)

        def go_on(piece: playback.Symbols) -> bool:
            # A pipe may never pause, and frames wait until recovery has caught up with it.
            if piece.size and source.is_pipe:
                receiver.idle(0)
            source.counts_bad_symbols = not self._code_is_known
            return self._code_is_known or identify.may_yet_identify(source)

        with source.progress:
            playback.play(source, receiver, go_on, period)
        report = receiver.report()
        if not (self._code_is_known and source.symbols_read):
            identify.warn_of_misreading(source)
            return report
        if self._link:
            captures.check_end(source, self._link.code, self._framing)
        self._output()  # Without frames too, or an earlier file would pass for this one's.
        captures.warn_of_damage(source, report.decoder.bad_symbols, report.sync)
        return report


def summarize(report: bt.receiver_report, source: sources.Source,
              interleaver_given: bool) -> dict[str, Any]:
    decoder = report.decoder
    may_be_inverse = interleaver_given and decoder.frames
    reason = report.reason + (" (--inverse)" if may_be_inverse else "")
    return {
        "success": report.success,
        "reason": "" if report.success else source.explain(reason),
        "frames": decoder.frames,
        "frames_decoded": decoder.converged,
        "frames_failed": decoder.frames - decoder.converged,
        "failed": report.failed_frames,
        "frames_lost": report.sync.frames_lost,
        "slips": report.sync.slips,
        "bad_symbols": decoder.bad_symbols,
        "leftover_symbols": report.sync.leftover_symbols,
        "interleavers": report.interleavers,
    } | reports.arrangement_json(report.sync)


def print_report(args: argparse.Namespace, source: sources.Source, report: bt.receiver_report,
                 summary: dict[str, Any]) -> None:
    identified, result = report.identification, report.recovery
    if result and result.success and not result.frames_used:  # It is the one that was given.
        result = None
    stream = sys.stderr if args.output == "-" else sys.stdout
    if args.json:
        print_json(source.json() | (identify.link_json(identified) if identified else {})
                   | (reports.recovery_json(result) if result else {}) | summary, stream)
    elif summary["frames"]:
        fields = source.fields() + (identify.link_fields(identified) if identified else [])
        fields += reports.arrangement_fields(report.sync)
        fields += reports.recovery_fields(result) if result else []
        if summary["interleavers"] > 1:
            fields.append(("interleavers", summary["interleavers"]))
        fields += [("decoded", f"{summary['frames_decoded']} of {summary['frames']} frames"),
                   ("seconds", f"{summary['seconds']:.2f}")]
        print_fields(fields, stream)
    if summary["frames_failed"]:
        fate = "left out" if args.skip_failed else "written, but not to be trusted"
        warn(f"{counted(summary['frames_failed'], 'frame')} did not decode ({fate}), counting "
             f"from 0: {abridged(summary['failed'])}")
    if not report.success:
        note(f"blindturbo: {summary['reason']}")


def run(args: argparse.Namespace) -> Exit:
    link = stated_link(args)
    options.check_output(args.output, *captures.files(args), args.code, args.interleaver)
    captures.check_plot(args)
    start = time.perf_counter()
    source = sources.open_capture(args)
    decoding = Decoding(args, link, source)
    with captures.plotting(source, args.plot):
        try:
            report = decoding.run()
        except KeyboardInterrupt:
            error(f"interrupted; {decoding.frames_written()} written")
            return Exit.INTERRUPTED
        except OSError as failure:
            error(f"{failure.strerror}; {decoding.frames_written()} written")
            return Exit.BAD_INPUT
        print_report(args, source, report, summarize(report, source, decoding.interleaver_given)
                     | {"seconds": time.perf_counter() - start})
    if source.interrupted:
        return Exit.INTERRUPTED
    return Exit.DONE if report.success else Exit.NOT_RECOVERED
