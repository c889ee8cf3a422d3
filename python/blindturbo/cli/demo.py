# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo demo"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from .. import blindturbo_python as bt
from ..simulation import transmit
from . import locks, options
from .console import Exit, abridged, print_fields

K = 1024
FRAMES = 200
WORKING_SIGMA = 0.9
HOPELESS_SIGMA = 1.3
SAMPLE_RATE = 250e3
SYMBOL_RATE = 60e3
CARRIER_OFFSET = 7300
DOPPLER_RATE = -4
IDLE_BITS = 128


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "demo", "decode simulated IQ samples of a link with a secret interleaver",
        "It uses the blocks, and also shows a link that is too noisy being given up early.",
        "--seed 7")
    parser.add_argument("--seed", type=options.integer(0), default=1,
                        help="chooses the interleaver, payload and noise (default: 1)")
    return parser


def receive(stream: NDArray[Any],
            receiver: bt.blind_turbo_receiver) -> tuple[bt.recovery_result, list[bytes]]:
    """Run IQ samples or soft symbols through a flowgraph. Return the recovery and the frames."""
    from gnuradio import blocks  # Slow to load, and no other command needs it.

    source = blocks.vector_source_c if np.iscomplexobj(stream) else blocks.vector_source_f
    store = blocks.message_debug()
    flowgraph = gr.top_block("blindturbo demo")
    flowgraph.connect(source(stream.ravel()), receiver)
    flowgraph.msg_connect(receiver, "out", store, "store")
    flowgraph.run()

    recovery = receiver.recovery()
    result = recovery and recovery.result()
    if not result:
        raise KeyboardInterrupt  # The flowgraph takes Ctrl-C for itself, and just stops.
    return result, [bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(index))))
                    for index in range(store.num_messages())]


def show_pass(code: bt.turbo_code, secret: NDArray[np.int32], bits: NDArray[np.uint8],
              rng: np.random.Generator) -> bool:
    print(f"1. A rate 1/3 link with a secret interleaver: K={K}, sigma={WORKING_SIGMA}\n"
          "   IQ samples -> Demodulator -> Frame Buffer -> Interleaver Recovery -> Turbo Decoder\n"
          "   The receiver knows the sample rate, the code and its marker.\n")
    framing = bt.framing(marker=bt.ccsds_marker(code), randomized=True)
    radio = bt.modulator("pm", sample_rate=SAMPLE_RATE, symbol_rate=SYMBOL_RATE,
                         carrier_offset=CARRIER_OFFSET, doppler_rate=DOPPLER_RATE,
                         sigma=WORKING_SIGMA, seed=int(rng.integers(1 << 32)))
    idle = rng.integers(0, 2, IDLE_BITS)
    sent = np.r_[idle, transmit(code, secret, bits, 0, rng, framing).ravel() > 0, idle]
    receiver = bt.blind_turbo_receiver(code, framing=framing, sample_rate=SAMPLE_RATE)
    result, frames = receive(np.r_[radio.push(sent), radio.finish()], receiver)

    demodulator = receiver.demodulator()
    signal = demodulator and demodulator.report().signal
    assert signal
    entries_right = np.count_nonzero(result.permutation == secret)
    frames_right = sum(np.packbits(row).tobytes() == frame for row, frame in zip(bits, frames))
    print_fields([
        ("sent", f"pm at {SYMBOL_RATE:.0f} Bd, carrier {CARRIER_OFFSET:+} Hz and drifting"),
        ("found", locks.describe_reception(signal)),
        ("secret", abridged(secret.tolist())),
        ("recovered", abridged(result.permutation.tolist())),
        ("success", f"{result.success}, from {result.frames_used} frames, with sigma "
         f"estimated as {result.sigma:.2f}"),
        ("entries", f"{entries_right} of {K} right"),
        ("frames", f"{frames_right} of {FRAMES} right"),
    ])
    return result.success and entries_right == K


def show_early_stop(code: bt.turbo_code, secret: NDArray[np.int32], bits: NDArray[np.uint8],
                    rng: np.random.Generator) -> bool:
    print(f"\n2. The same link's soft symbols, too noisy: sigma={HOPELESS_SIGMA}\n")
    symbols = transmit(code, secret, bits, HOPELESS_SIGMA, rng)
    any_success = False
    for name, method in bt.recovery_method.__members__.items():
        result, _ = receive(symbols, bt.blind_turbo_receiver(
            code, recovery=bt.recovery_options(method=method)))
        print_fields([(f"method {name}", f"{result.status} after {result.iterations} of {K} "
                       "iterations, and no success"), ("", result.reason)])
        any_success |= result.success
    return not any_success


def run(args: argparse.Namespace) -> Exit:
    rng = np.random.default_rng(args.seed)
    code = bt.turbo_code.preset("ccsds-1/3", K)
    secret = bt.random_interleaver(K, args.seed)
    bits = rng.integers(0, 2, (FRAMES, K), np.uint8)
    level = gr.logging().default_level()
    gr.logging().set_default_level(gr.log_levels.err)  # The noisy link would warn at length.
    try:
        worked = [show(code, secret, bits, rng) for show in (show_pass, show_early_stop)]
    finally:
        gr.logging().set_default_level(level)
    return Exit.DONE if all(worked) else Exit.NOT_RECOVERED
