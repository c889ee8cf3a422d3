# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo demo"""

from __future__ import annotations

import argparse

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .. import blindturbo_python as bt
from . import options
from .console import Exit, abridged, print_fields

K = 1024
FRAMES = 200
WORKING_SIGMA = 0.9
HOPELESS_SIGMA = 1.3


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "demo", "send a link with a secret interleaver through the blocks",
        "It also shows a link that is too noisy being given up early.", "--seed 7")
    parser.add_argument("--seed", type=options.integer(0), default=1,
                        help="chooses the interleaver, payload and noise (default: 1)")
    return parser


def run_link(code: bt.turbo_code, secret: NDArray[np.int32], sigma: float,
             method: bt.recovery_method,
             rng: np.random.Generator) -> tuple[bt.recovery_result, int]:
    """Return the recovery's result, and how many frames came out right."""
    from gnuradio import blocks  # Slow to load, and no other command needs it.

    payload = rng.integers(0, 256, (FRAMES, code.frame_bytes()), np.uint8)
    noise = sigma * rng.standard_normal(FRAMES * code.frame_length())
    channel = blocks.add_ff()
    receiver = bt.blind_turbo_receiver(code, recovery=bt.recovery_options(method=method))
    store = blocks.message_debug()

    flowgraph = gr.top_block("blindturbo demo")
    flowgraph.connect(blocks.vector_source_b(payload.ravel().tolist()),
                      bt.turbo_encoder(code, secret), channel, receiver)
    flowgraph.connect(blocks.vector_source_f(noise.tolist()), (channel, 1))
    flowgraph.msg_connect(receiver, "out", store, "store")
    flowgraph.run()

    frames = [pmt.u8vector_elements(pmt.cdr(store.get_message(index)))
              for index in range(store.num_messages())]
    recovery = receiver.recovery()
    result = recovery and recovery.result()
    if not result:
        raise KeyboardInterrupt  # The flowgraph takes Ctrl-C for itself, and just stops.
    return result, sum(np.array_equal(sent, got) for sent, got in zip(payload, frames))


def run(args: argparse.Namespace) -> Exit:
    gr.logging().set_default_level(gr.log_levels.err)  # The noisy link would warn at length.
    rng = np.random.default_rng(args.seed)
    code = bt.turbo_code.preset("ccsds-1/3", K)
    secret = bt.random_interleaver(K, args.seed)

    print(f"1. A rate 1/3 link with a secret interleaver: K={K}, sigma={WORKING_SIGMA}\n"
          "   Turbo Encoder -> noise -> Frame Buffer -> Interleaver Recovery -> Turbo Decoder\n")
    result, right = run_link(code, secret, WORKING_SIGMA, bt.recovery_method.best, rng)
    entries_right = np.count_nonzero(result.permutation == secret)
    print_fields([
        ("secret", abridged(secret.tolist())),
        ("recovered", abridged(result.permutation.tolist())),
        ("success", f"{result.success}, from {result.frames_used} frames, with sigma "
         f"estimated as {result.sigma:.2f}"),
        ("entries", f"{entries_right} of {K} right"),
        ("frames", f"{right} of {FRAMES} right"),
    ])
    worked = result.success and entries_right == K

    print(f"\n2. The same link, too noisy: sigma={HOPELESS_SIGMA}\n")
    for name, method in bt.recovery_method.__members__.items():
        result, _ = run_link(code, secret, HOPELESS_SIGMA, method, rng)
        print_fields([(f"method {name}", f"{result.status} after {result.iterations} of {K} "
                       "iterations, and no success"), ("", result.reason)])
        worked = worked and not result.success
    return Exit.DONE if worked else Exit.NOT_RECOVERED
