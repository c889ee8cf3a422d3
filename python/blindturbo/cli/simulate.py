# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo simulate"""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import blindturbo_python as bt
from ..simulation import transmit
from . import captures, links, options
from .console import Exit, Progress, note

DEFAULT_K = 1024
DEFAULT_FRAMES = 100
DEFAULT_SIGMA = 0.7
SAMPLE_TYPES = {"f32": "<f4", "i8": "i1", "u8": "u1", "i16": "<i2", "cf32": "<c8", "npy": "<f4",
                "sigmf": "<f4"}
INTEGER_GAINS = {"i8": 24, "u8": 24, "i16": 4096}  # room for the noise, and fine steps
# Written at a time: enough for NumPy to be fast, and little memory for any capture.
MAX_CHUNK_SYMBOLS = 1 << 21


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "simulate", "write the capture of a simulated link",
        "The truth goes beside it: the interleaver in CAPTURE.perm, and the frames in "
        "CAPTURE.frames.",
        "link.f32 --code lte -K 1024 --frames 200 --sigma 0.9",
        "pass.i8 --code ccsds-1/6 -K 1784 --marker --randomize --lead-in 5000")
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("capture", nargs="?", metavar="CAPTURE", help="- is standard output")
    target.add_argument("-o", "--output", metavar="CAPTURE", help="the same, as an option")
    add = parser.add_argument
    add("--frames", type=options.frame_count, metavar="M",
        help=f"default: {DEFAULT_FRAMES}, or all of --payload")
    add("--payload", metavar="FILE", help="frames of K/8 bytes (default: random bits)")
    add("--interleaver", metavar="FILE|NAME",
        help=f"random (the default), {links.INTERLEAVER_HELP}")
    add("--seed", type=options.integer(0), default=1, help="default: 1")
    noise = parser.add_mutually_exclusive_group().add_argument
    noise("--sigma", type=options.real(0, 1000), default=DEFAULT_SIGMA,
          help="noise deviation on unit symbols (default: %(default)s)")
    noise("--snr", type=options.decibels, metavar="DB", help="1/sigma^2")
    noise("--ebn0", type=options.decibels, metavar="DB", help="1/(2 rate sigma^2)")
    add("--marker", type=options.text, nargs="?", const="ccsds", metavar="BITS",
        help="put the CCSDS marker, or this one, before each frame")
    add("--randomize", action="store_true", help="apply the CCSDS randomizer")
    add("--lead-in", type=options.integer(0, 10**10), default=0, metavar="N",
        help="symbols of noise before the first frame")
    add("--gain", type=options.real(-1e9, 1e9),
        help="negative inverts the polarity (default: 1, and more for integers)")
    add("--format", type=captures.format_name, choices=captures.FORMATS,
        help="default: from the extension, or else f32")
    options.add_code(parser, default="paper")
    return parser


def chosen_sigma(args: argparse.Namespace, code: bt.turbo_code) -> float:
    if args.ebn0 is not None:
        return options.sigma_from_snr(args.ebn0) / math.sqrt(2 * code.rate())
    return float(args.sigma) if args.snr is None else options.sigma_from_snr(args.snr)


def read_payload(args: argparse.Namespace, code: bt.turbo_code) -> NDArray[np.uint8]:
    payload = np.frombuffer(Path(args.payload).read_bytes(), np.uint8)
    if not payload.size or payload.size % code.frame_bytes():
        raise ValueError(f"{args.payload} has {payload.size} bytes, which are not whole frames "
                         f"of {code.frame_bytes()}")
    frames = payload.reshape(-1, code.frame_bytes())
    if len(frames) < (args.frames or 0):
        raise ValueError(f"--frames is {args.frames}, but {args.payload} has only {len(frames)}")
    return frames[:args.frames]


def to_samples(symbols: NDArray[np.float32], sample_format: str) -> bytes:
    dtype: np.dtype[Any] = np.dtype(SAMPLE_TYPES[sample_format])
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        zero = limits.max / 2 if dtype.kind == "u" else 0
        symbols = np.clip(np.rint(symbols + zero), max(limits.min, -limits.max), limits.max)
    return symbols.astype(dtype).tobytes()


def spans(total: int, step: int) -> Iterator[tuple[int, int]]:
    return ((start, min(step, total - start)) for start in range(0, total, step))


def run(args: argparse.Namespace) -> Exit:
    if args.K is None and links.names_preset(args.code):
        args.K = DEFAULT_K
    link = links.named_link(args)
    code, k = link.code, link.code.information_bits
    if args.interleaver not in (None, "random"):
        interleaver = links.named_interleaver(args.interleaver, k)
    elif link.permutation.size and not args.interleaver:
        interleaver = link.permutation
    else:
        interleaver = bt.random_interleaver(k, args.seed)
    saved = link.framing or bt.framing()
    framing = bt.framing(marker=saved.marker, randomized=args.randomize or saved.randomized)
    if args.marker:
        framing.marker = (bt.ccsds_marker(code) if args.marker == "ccsds"
                          else bt.parse_marker(args.marker))
    payload = read_payload(args, code) if args.payload else None
    frames = (args.frames or DEFAULT_FRAMES) if payload is None else len(payload)
    period = code.frame_length() + len(framing.marker)
    sigma = chosen_sigma(args, code)

    path = args.capture or args.output
    extension = captures.format_name(Path(path).suffix[1:].partition("-")[0])
    sample_format = args.format or (extension if extension in SAMPLE_TYPES else "f32")
    gain = INTEGER_GAINS.get(sample_format, 1) if args.gain is None else args.gain
    if sample_format == "sigmf":
        if path == "-":
            raise ValueError("a SigMF recording is two files, and cannot go to standard output")
        path = str(Path(path).with_suffix(".sigmf-data"))
    has_truth = path != "-" and (Path(path).is_file() or not Path(path).exists())
    for output in [path, f"{path}.frames"] if has_truth else [path]:
        options.check_output(output, args.payload, args.code, args.interleaver)

    rng = np.random.default_rng(args.seed)
    with ExitStack() as stack, Progress() as progress:
        capture = sys.stdout.buffer if path == "-" else stack.enter_context(open(path, "wb"))
        truth = stack.enter_context(open(f"{path}.frames", "wb")) if has_truth else None
        if sample_format == "npy":
            np.lib.format.write_array_header_1_0(capture, {
                "descr": "<f4", "fortran_order": False, "shape": (args.lead_in + frames * period,)})
        for _, count in spans(args.lead_in, MAX_CHUNK_SYMBOLS):
            noise = rng.standard_normal(count, np.float32)
            capture.write(to_samples(gain * sigma * noise, sample_format))
        for first, count in spans(frames, max(1, MAX_CHUNK_SYMBOLS // period)):
            if payload is None:
                bits = rng.integers(0, 2, (count, k), np.uint8)
            else:
                bits = np.unpackbits(payload[first:first + count], axis=1, count=k)
            symbols = transmit(code, interleaver, bits, sigma, rng, framing)
            capture.write(to_samples(gain * symbols, sample_format))
            if truth:
                truth.write(np.packbits(bits, axis=1).tobytes())
            progress.show("writing frames", first + count, frames)
    if sample_format == "sigmf":
        Path(path).with_suffix(".sigmf-meta").write_text(json.dumps({
            "global": {"core:datatype": "rf32_le", "core:version": "1.0.0"},
            "captures": [{"core:sample_start": 0}], "annotations": []}, indent=2) + "\n")
    if has_truth:
        bt.save_index_list(f"{path}.perm", interleaver)
        note(f"Wrote {frames} frames at sigma={sigma:.3g} to {path}, and the truth to "
             f"{path}.perm and {path}.frames")
    return Exit.DONE
