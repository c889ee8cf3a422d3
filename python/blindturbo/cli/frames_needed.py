# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo frames-needed"""

from __future__ import annotations

import argparse
import itertools
import math

from .. import blindturbo_python as bt
from . import options, trials, workers
from .console import Exit, Progress, format_table, print_json

FIRST_GUESS = 32
RESOLUTION = 1.08


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "frames-needed", "measure the frames that each method needs against sigma",
        "Each figure is the fewest frames, to within 8%, that gave the exact interleaver in at "
        "least 90% of the trials, with random bits, random interleavers and sigma estimated.",
        "--code paper lte ccsds-1/6 --sigma 0.6 0.8 1.0 1.1")
    add = parser.add_argument
    add("--code", nargs="+", choices=bt.turbo_code.preset_names(), metavar="NAME",
        default=["paper", "lte", "ccsds-1/6"], help="default: paper lte ccsds-1/6")
    add("-K", type=options.information_bits, default=1024, metavar="N", help="default: 1024")
    add("--sigma", nargs="+", type=options.noise_deviation, default=[0.6, 0.8, 1.0, 1.1],
        help="default: 0.6 0.8 1.0 1.1")
    add("--method", nargs="+", choices=list(bt.recovery_method.__members__),
        default=["paper", "best"], help="default: both")
    add("--trials", type=options.integer(1, 10**6), default=20, metavar="N", help="default: 20")
    add("--max-frames", type=options.frame_count, default=4096, metavar="M",
        help="give up beyond this (default: %(default)s)")
    options.add_json(parser)
    workers.add_workers(parser)
    return parser


def suffices(link: trials.Link, method: str, seed: int, count: int) -> bool:
    """Whether nine trials in ten are exact. It stops as soon as that is decided."""
    misses_allowed = count // 10
    misses = 0
    for trial in range(count):
        outcome, = trials.run_trial(link, [trials.Setting(method)], seed, trial)
        misses += outcome.right < link.code.information_bits
        if misses > misses_allowed or trial + 1 - misses >= count - misses_allowed:
            break
    return misses <= misses_allowed


def fewest_frames(code: bt.turbo_code, method: str, sigma: float, seed: int, count: int,
                  most: int) -> int | None:
    too_few, enough = 1, min(FIRST_GUESS, most)
    while not suffices(trials.Link(code, enough, sigma), method, seed, count):
        if enough == most:
            return None
        too_few, enough = enough, min(2 * enough, most)
    while enough > max(too_few + 1, too_few * RESOLUTION):
        middle = max(too_few + 1, math.isqrt(too_few * enough))
        if suffices(trials.Link(code, middle, sigma), method, seed, count):
            enough = middle
        else:
            too_few = middle
    return enough


def run(args: argparse.Namespace) -> Exit:
    cells = list(itertools.product(args.code, args.method, args.sigma))
    tasks = [(bt.turbo_code.preset(name, args.K), method, sigma, args.seed, args.trials,
              args.max_frames) for name, method, sigma in cells]
    frames: dict[tuple[str, str, float], int | None] = {}
    with Progress() as progress:
        for index, count in workers.run_tasks(args, fewest_frames, tasks):
            frames[cells[index]] = count
            progress.show("figures", len(frames), len(cells))
    if args.json:
        print_json([dict(zip(("code", "method", "sigma"), cell), frames=frames[cell])
                    for cell in cells])
    else:
        print(format_table([["code", "method", *(f"σ={sigma}" for sigma in args.sigma)]] + [
            [name, method,
             *(frames[name, method, sigma] or f"over {args.max_frames}" for sigma in args.sigma)]
            for name, method in itertools.product(args.code, args.method)]))
    return Exit.DONE
