# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo decode"""

from __future__ import annotations

import argparse
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .. import blindturbo_python as bt
from . import captures, identify, links, options, reports
from .console import (Exit, Progress, abridged, counted, error, note, print_fields, print_json,
                      warn)

POLL_SECONDS = 0.1
MAX_BATCH_SYMBOLS = 1 << 23
PAPER_BATCH_FRAMES = 256  # This method takes each batch by itself, and needs many frames.

# Some frames decode even through a wrong interleaver, or with a code that is nearly right.
# So unless method best has verified a given code, only this share may fail in a success.
FAILURES_WITH_AN_UNVERIFIED_INTERLEAVER = 0.5
FAILURES_WITH_A_FOUND_CODE = 0.05


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "decode", "decode a capture to frames, finding whatever is not given",
        "Without --interleaver it recovers that first, and without --code and -K it identifies "
        "the code first. It writes K/8 bytes for every frame, in order, and names the frames "
        "that did not decode.",
        "unknown.f32 -o frames.u8",
        "pass.i8 --code ccsds-1/6 -K 8920 --sync --derandomize -o frames.u8",
        "- --format i8 --code link.json -o frames.u8")
    captures.add_capture(parser)
    parser.add_argument("-o", "--output", metavar="FRAMES", required=True,
                        help="the frames, packed MSB first; - is standard output")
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


def batch_frames(args: argparse.Namespace, code: bt.turbo_code, from_file: bool) -> int | None:
    """None leaves it to the block, whose small batches suit a slow live source."""
    if args.frames:
        return int(args.frames)
    if args.method == "paper":
        return PAPER_BATCH_FRAMES
    fitting = max(1, MAX_BATCH_SYMBOLS // code.frame_length())
    return min(captures.FIRST_TRY_FRAMES, fitting) if from_file else None


def make_receiver(args: argparse.Namespace, link: bt.code_file, framing: bt.framing,
                  from_file: bool) -> bt.blind_turbo_receiver:
    batch = batch_frames(args, link.code, from_file)
    given: dict[str, Any] = {"batch_frames": batch} if batch else {}
    if link.permutation.size:
        given |= {"interleaver": link.permutation, "ambiguous": link.ambiguous}
    decoder = bt.decoder_options(mode=bt.decoder_mode.__members__[args.mode], sigma=args.sigma,
                                 max_iterations=args.iterations, threads=args.threads)
    return bt.blind_turbo_receiver(link.code, framing=framing, decoder=decoder,
                                   recovery=options.method_options(args, link.code), **given)


def run_flowgraph(flowgraph: gr.top_block, watch: Callable[[], bool]) -> bool:
    """Run to the end, or until `watch` returns False. Return whether Ctrl-C ended it."""
    ended = threading.Event()

    def wait() -> None:
        flowgraph.wait()
        ended.set()

    flowgraph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        while not ended.wait(POLL_SECONDS) and watch():
            pass
        return False
    except KeyboardInterrupt:
        return True
    finally:
        if not ended.is_set():
            flowgraph.stop()
            ended.wait()


def summarize(receiver: bt.blind_turbo_receiver, given: bool, tolerated: float,
              result: bt.recovery_result | None) -> dict[str, Any]:
    buffer, decoder = receiver.buffer().counters(), receiver.decoder().counters()
    recovery = receiver.recovery()
    interleavers = recovery.counters().interleavers if recovery else 0
    failed = decoder.frames - decoder.converged
    if not buffer.frames:
        reason = reports.NO_MARKER
    elif not (given or interleavers or (result and result.success)):
        reason = "the interleaver was not recovered" + (f": {result.reason}" if result else "")
    elif not decoder.converged or failed - buffer.slips > tolerated * decoder.frames:
        reason = (f"{'too many frames failed' if decoder.converged else 'no frame decoded'}; "
                  "check the signal, the code, K and the framing"
                  + (", and which way the interleaver maps (--inverse)" if given else ""))
    else:
        reason = ""
    return {
        "success": not reason,
        "reason": reason,
        "frames": decoder.frames,
        "frames_decoded": decoder.converged,
        "frames_failed": failed,
        "failed": list(receiver.decoder().failed_frames()),
        "frames_lost": buffer.frames_lost + buffer.dropped + decoder.dropped,
        "slips": buffer.slips,
        "bad_symbols": decoder.bad_symbols,
        "leftover_symbols": buffer.leftover_symbols,
        "interleavers": interleavers,
    }


def report(args: argparse.Namespace, summary: dict[str, Any], result: bt.recovery_result | None,
           identified: bt.identification_result | None) -> None:
    stream = sys.stderr if args.output == "-" else sys.stdout
    if args.json:
        print_json((identify.link_json(identified) if identified else {})
                   | (reports.recovery_json(result) if result else {}) | summary, stream)
    elif summary["frames"]:
        fields = identify.link_fields(identified) if identified else []
        fields += reports.recovery_fields(result) if result else []
        if summary["interleavers"] > 1:
            fields.append(("interleavers", summary["interleavers"]))
        fields += [("decoded", f"{summary['frames_decoded']} of {summary['frames']} frames"),
                   ("seconds", f"{summary['seconds']:.2f}")]
        print_fields(fields, stream)
    if summary.get("frames_failed"):
        fate = "left out" if args.skip_failed else "written, but not to be trusted"
        warn(f"{counted(summary['frames_failed'], 'frame')} did not decode ({fate}), counting "
             f"from 0: {abridged(summary['failed'])}")


def run(args: argparse.Namespace) -> Exit:
    link = stated_link(args)
    options.check_output(args.output, args.capture, args.code, args.interleaver)
    reader = captures.open_capture(args)
    start = time.perf_counter()

    identified = None
    if link:
        framing = captures.chosen_framing(args, link)
        captures.check_length(args, reader.size(), link.code, framing)
    else:
        identified = identify.identify_capture(reader, identify.hints_from(args), False)
        if not identified.found:
            report(args, {"success": False, "reason": identified.reason, "frames": 0},
                   identified.recovery, identified)
            note(f"blindturbo: {identified.reason}")
            return Exit.NOT_RECOVERED
        link, framing = with_interleaver(bt.code_file(identified.code), args), identified.framing

    from_file = reader.size() is not None
    if from_file:  # The report sums up the blocks' warnings, which a live source needs at once.
        gr.logging().set_default_level(gr.log_levels.err)
    receiver = make_receiver(args, link, framing, from_file)
    recovery = receiver.recovery()
    if identified and recovery and not link.permutation.size and identified.recovery.success:
        recovery.resume(identified.recovery.permutation, identified.recovery.ambiguous)
    expected = captures.frames_expected(reader, link.code, framing)
    source, sink = bt.capture_source(reader), bt.frame_sink(args.output)
    flowgraph = gr.top_block("blindturbo decode")
    flowgraph.connect(source, receiver)
    flowgraph.msg_connect(receiver, "ok" if args.skip_failed else "out", sink, "in")

    def watch() -> bool:
        if recovery and (search := recovery.progress()).total:
            progress(search)
        else:
            progress.show("decoding frames", receiver.decoder().counters().frames, expected)
        return not sink.error()

    with Progress() as progress:
        interrupted = run_flowgraph(flowgraph, watch)
    if sink.error() or source.error():
        error(f"{sink.error() or source.error()}; "
              f"{counted(sink.frames_written(), 'whole frame')} written")
        return Exit.BAD_INPUT
    if interrupted:
        error(f"interrupted; {counted(sink.frames_written(), 'whole frame')} written")
        return Exit.INTERRUPTED
    if not from_file:
        captures.check_length(args, reader.position(), link.code, framing)

    result = recovery.result() if recovery else None
    if not result or (result.success and not result.frames_used):  # It had nothing to add.
        result = identified.recovery if identified else None
    given = bool(link.permutation.size)
    tolerated = (FAILURES_WITH_A_FOUND_CODE if identified
                 else FAILURES_WITH_AN_UNVERIFIED_INTERLEAVER if given or args.method == "paper"
                 else 1)
    summary = summarize(receiver, given, tolerated, result)
    summary["seconds"] = time.perf_counter() - start
    captures.warn_of_damage(args, reader, summary["bad_symbols"], receiver.buffer().counters())
    if dropped := receiver.decoder().counters().dropped:
        warn(f"{counted(dropped, 'frame')} lost, with no room to hold them during recovery")
    report(args, summary, result, identified)
    if not summary["success"]:
        note(f"blindturbo: {summary['reason']}")
    return Exit.DONE if summary["success"] else Exit.NOT_RECOVERED
