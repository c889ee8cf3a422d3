# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo false-success"""

from __future__ import annotations

import argparse
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import blindturbo_python as bt
from ..simulation import Distortion, transmit
from . import options, workers
from .console import Exit, Progress, format_table, print_json

# For `threshold`, the frames and the noise lie on both sides of what recovery needs.
# `distorted` is the same with soft values of another kind, and `distorted-wrong` is one of the
# hopeless cases with such values.
HOPELESS = ("noise", "wrong-polynomials", "wrong-K", "misaligned", "constant")
CASES = ("noise", "wrong-polynomials", "wrong-K", "misaligned", "repeated-frame", "all-zero",
         "idle-frames", "threshold", "constant", "distorted", "distorted-wrong")
OUTCOMES = ("stopped", "needs_more_data", "true_success", "false_success")
POLYNOMIALS = ("5/7", "15/13", "17/13", "13/15", "21/37", "33/23", "35/23")
RUNS_PER_TASK = 25


@dataclass
class Capture:
    code: bt.turbo_code  # what recovery is told
    frames: NDArray[np.float32]
    truth: NDArray[np.int32] | None  # None where no success can be right


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "false-success", "hunt for a success that recovery has not had",
        "Runs small seeded recoveries on input that is wrong or barely enough. A success is "
        "false if the input has no such interleaver, or if an entry outside `ambiguous` is "
        "wrong. Exit status 1 means that one was found.",
        "--runs 10000")
    parser.add_argument("--runs", type=options.integer(1, 10**9), default=10000, metavar="N",
                        help="default: %(default)s")
    options.add_json(parser)
    workers.add_workers(parser)
    return parser


def make_payload(case: str, shape: tuple[int, int], rng: np.random.Generator) -> NDArray[np.uint8]:
    bits = rng.integers(0, 2, shape, np.uint8)
    if case == "all-zero":
        bits[:] = 0
    elif case == "repeated-frame":
        bits[:] = bits[0]
    elif case == "idle-frames":
        bits[rng.integers(4, 30):, 8:] = bits[0, 8:]
    return bits


def make_capture(case: str, rng: np.random.Generator) -> Capture:
    if case.startswith("distorted"):
        capture = make_capture("threshold" if case == "distorted" else rng.choice(HOPELESS), rng)
        return Capture(capture.code, Distortion.random(rng)(capture.frames, rng), capture.truth)
    preset = str(rng.choice(bt.turbo_code.preset_names()))
    k = int(rng.integers(42, 200))
    count = int(np.exp(rng.uniform(np.log(4), np.log(128))))
    sent = told = bt.turbo_code.preset(preset, k)
    if case == "wrong-polynomials":
        one, other = rng.choice(POLYNOMIALS, 2, replace=False)
        preset = str(rng.choice(["paper", "lte", "ccsds-1/2", "ccsds-1/3"]))
        sent = bt.turbo_code.preset(preset, k, one)
        told = bt.turbo_code.preset(preset, k, rng.choice([f"{one};{other}", f"{other};{one}"]))
    elif case == "wrong-K":
        told = bt.turbo_code.preset(preset, k + int(rng.choice([-2, -1, 1, 2, 8, k])))

    # Up to where the code itself fails.
    sigma = rng.uniform(0.3, 1) * (2 * sent.rate()) ** -0.5
    standard = rng.random() < 0.2
    secret = bt.standard_interleaver("umts", k) if standard else bt.random_interleaver(
        k, int(rng.integers(2**62)))
    symbols = transmit(sent, secret, make_payload(case, (count, k), rng), sigma, rng).ravel()
    if case == "noise":
        symbols = rng.standard_normal(symbols.size, np.float32)
    elif case == "constant":
        symbols = rng.normal(rng.normal(), rng.choice([0, 0.01]), symbols.size).astype(np.float32)
    elif case == "misaligned":
        symbols = symbols[rng.choice([1, 2, 3, 4, 6, 12, rng.integers(1, sent.frame_length())]):]

    length = told.frame_length()
    return Capture(told, symbols[:symbols.size // length * length].reshape(-1, length),
                   None if case in HOPELESS else secret)


def judge(result: bt.recovery_result, truth: NDArray[np.int32] | None) -> str:
    if not result.success:
        return result.status
    if truth is None or 10 * result.ambiguous.size > truth.size:
        return "false_success"
    wrong = np.flatnonzero(result.permutation != truth)
    return "true_success" if np.isin(wrong, result.ambiguous).all() else "false_success"


def run_one(seed: int, number: int) -> str:
    rng = np.random.default_rng([seed, number])
    capture = make_capture(CASES[number % len(CASES)], rng)
    settings = bt.recovery_options()
    settings.use_structure = bool(rng.integers(2))
    settings.threads = 1
    return judge(bt.recover(capture.code, capture.frames, settings), capture.truth)


def run_some(seed: int, numbers: range) -> dict[int, str]:
    return {number: run_one(seed, number) for number in numbers}


def run(args: argparse.Namespace) -> Exit:
    tasks = [(args.seed, range(first, min(args.runs, first + RUNS_PER_TASK)))
             for first in range(0, args.runs, RUNS_PER_TASK)]
    outcomes: dict[int, str] = {}
    with Progress() as progress:
        for _, some in workers.run_tasks(args, run_some, tasks):
            outcomes.update(some)
            progress.show("runs", len(outcomes), args.runs)
    counts = Counter((CASES[number % len(CASES)], each) for number, each in outcomes.items())
    false_runs = sorted(number for number, each in outcomes.items() if each == "false_success")
    if args.json:
        print_json({"cases": {case: {each: counts[case, each] for each in OUTCOMES}
                              for case in CASES}, "false_runs": false_runs})
    else:
        print(format_table([["case", *OUTCOMES]] + [
            [case, *(counts[case, each] for each in OUTCOMES)] for case in CASES]))
        print(f"\n{len(false_runs)} false successes in {args.runs} runs",
              *(f"(run {number})" for number in false_runs))
    return Exit.NOT_RECOVERED if false_runs else Exit.DONE
