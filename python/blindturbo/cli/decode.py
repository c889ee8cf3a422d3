# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo decode"""

from __future__ import annotations

import argparse
import copy
import sys
import time
from typing import Any

from .. import blindturbo_python as bt
from . import advice, captures, identify, options, playback, reports, sources
from .console import Exit, abridged, counted, error, note, print_fields, print_json, warn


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
    options.add_crc(parser)
    options.add_decoding(parser)
    options.add_search(parser)
    return parser


class Decoding:
    """A receiver between the capture and the output file."""

    def __init__(self, args: argparse.Namespace, link: bt.code_file | None,
                 source: sources.Source, adviser: advice.Adviser) -> None:
        self._args, self._link, self._source, self._adviser = args, link, source, adviser
        self._framing = captures.chosen_framing(args, link, source) if link else bt.framing()
        self._code_is_known = link is not None
        self._expected: int | None = None
        self._writer: bt.frame_writer | None = None
        self._has_ones = False  # in any frame that decoded

    def frames_written(self) -> str:
        return counted(self._writer.frames_written() if self._writer else 0, "whole frame")

    def _make_receiver(self) -> bt.receiver:
        link, source = self._link, self._source
        if link:
            captures.check_length(source, link.code, self._framing)
            self._expected = captures.frames_expected(source, link.code, self._framing)
        return playback.decoding_receiver(
            self._args, source, link, self._framing, on_frames=self._write, on_event=self._log,
            on_identified=self._identified, progress=source.progress)

    def _identified(self, found: bt.identification_result) -> None:
        self._code_is_known = True
        self._expected = captures.frames_expected(self._source, found.code, found.framing)

    def _output(self) -> bt.frame_writer:
        """Opened late, so that without a signal or a code an earlier file is left alone."""
        self._writer = self._writer or bt.frame_writer(self._args.output)
        return self._writer

    def _write(self, frames: list[bt.received_frame]) -> None:
        output = self._output()
        for frame in frames:
            if not self._args.skip_failed or frame.report.converged:
                output.write(frame.bytes)
            self._has_ones = self._has_ones or (frame.report.converged and any(frame.bytes))
            if self._source.plot:
                self._source.plot.add_frame(frame)
        self._source.show_frames("decoding frames", frames[-1].index + 1, self._expected)

    def _log(self, event: bt.receiver_event) -> None:
        # The report sums up a file's events. A live source needs them at once.
        if event.kind == bt.event_kind.crc:
            if event.count > 1:  # The first says that there is one, as the report does.
                warn(event.text)
        elif event.kind == bt.event_kind.input:
            if self._source.is_pipe:
                note(event.text)
        elif (event.kind in (bt.event_kind.error, bt.event_kind.misfit)
              or (self._code_is_known and self._source.is_pipe)):
            warn(event.text + (f" ({event.count} so far)" if event.count > 1 else ""))

    def run(self) -> bt.receiver_report:
        receiver, source = self._make_receiver(), self._source
        period = (self._link.code.frame_length() + len(self._framing.marker) if self._link
                  else None)

        def go_on(piece: playback.Symbols) -> bool:
            self._adviser.keep(piece)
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
        if report.decoder.converged and not (self._has_ones or self._framing.randomized):
            warn("every frame that decoded is all zeros; a stuck demodulator, or noise on an "
                 "offset, decodes so too")
        return report


def summarize(report: bt.receiver_report) -> dict[str, Any]:
    decoder = report.decoder
    counts = {
        "success": report.success,
        "frames": decoder.frames,
        "frames_decoded": decoder.converged,
        "frames_failed": decoder.frames - decoder.converged,
        "failed": report.failed_frames,
        "frames_lost": report.sync.frames_lost,
        "slips": report.sync.slips,
        "bad_symbols": decoder.bad_symbols,
        "leftover_symbols": report.sync.leftover_symbols,
        "interleavers": report.interleavers,
        "crc_passed": decoder.crc_passed,
        "crc_failed": decoder.crc_failed,
    }
    return (counts | reports.input_json(report.input) | reports.crc_json(report.crc)
            | reports.arrangement_json(report.sync))


def print_report(args: argparse.Namespace, source: sources.Source, report: bt.receiver_report,
                 explanation: reports.Explanation, seconds: float) -> None:
    identified, result, decoder = report.identification, report.recovery, report.decoder
    if result and result.success and not result.frames_used:  # It is the one that was given.
        result = None
    stream = sys.stderr if args.output == "-" else sys.stdout
    if args.json:
        print_json(source.json() | (identify.link_json(identified) if identified else {})
                   | (reports.recovery_json(result) if result else {}) | summarize(report)
                   | explanation.json() | {"seconds": seconds}, stream)
    elif decoder.frames:
        fields = source.fields() + reports.input_fields(report.input)
        fields += identify.link_fields(identified) if identified else []
        fields += reports.arrangement_fields(report.sync)
        fields += reports.recovery_fields(result, explanation) if result else []
        if report.interleavers > 1:
            fields.append(("interleavers", report.interleavers))
        if report.crc:
            fields.append(("CRC", f"{report.crc}: {decoder.crc_passed} passed, "
                           f"{decoder.crc_failed} failed"))
        elif decoder.converged:
            fields += reports.crc_fields(None)
        print_fields(fields + [("decoded", f"{decoder.converged} of {decoder.frames} frames"),
                               ("seconds", f"{seconds:.2f}")], stream)
    stream.flush()  # What follows must come last, also where both streams go to one log.
    if decoder.converged < decoder.frames:
        warn_of_failed_frames(report, args.skip_failed)
    if not report.success:
        note(f"blindturbo: {explanation.reason}")


def warn_of_failed_frames(report: bt.receiver_report, skipped: bool) -> None:
    frames = report.decoder.frames
    failed = frames - report.decoder.converged
    # Rounding must not hide a few failed frames, or a few good ones.
    percent = min(max(round(100 * failed / frames), 1), 99 if failed < frames else 100)
    share = "under 1%" if 100 * failed < frames else f"{percent}%"
    fate = "left out" if skipped else "written, but not to be trusted"
    warn(f"{failed} of {counted(frames, 'frame')} ({share}) FAILED and did not decode ({fate}), "
         f"counting from 0: {abridged(report.failed_frames)}")


def run(args: argparse.Namespace) -> Exit:
    as_typed = copy.copy(args)  # An interleaver's length may become K.
    link = options.stated_link(args)
    options.check_output(args.output, *captures.files(args), args.code, args.interleaver)
    captures.check_plot(args)
    start = time.perf_counter()
    source = sources.open_capture(args)
    adviser = advice.Adviser(as_typed, source)
    decoding = Decoding(args, link, source, adviser)
    with captures.plotting(source, args.plot):
        try:
            report = decoding.run()
        except KeyboardInterrupt:
            error(f"interrupted; {decoding.frames_written()} written")
            return Exit.INTERRUPTED
        except OSError as failure:
            error(f"{failure.strerror}; {decoding.frames_written()} written")
            return Exit.BAD_INPUT
        explanation = reports.Explanation() if report.success else adviser.explain(
            report.reason, report.recovery, none_decode=not report.decoder.converged)
        print_report(args, source, report, explanation, time.perf_counter() - start)
    if source.interrupted:
        return Exit.INTERRUPTED
    return Exit.DONE if report.success else Exit.NOT_RECOVERED
