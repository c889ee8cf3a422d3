# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of `blindturbo simulate` that puts a link on the air, and records it as IQ."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import blindturbo_python as bt
from . import options

FLAGS = ("modulation", "sample_rate", "symbol_rate", "carrier_offset", "doppler_rate",
         "subcarrier", "square_subcarrier", "index", "roll_off", "noise_first")
DEFAULT_SAMPLE_RATE = 250e3
DEFAULT_INDEX = 1.2
DEFAULT_ROLL_OFF = 0.35
# Defaults, as shares of the sample rate: of the fastest wave in the signal, and of the carrier.
WAVE_SHARE = 0.24
OFFSET_SHARE = 0.03
# That wave is the subcarrier or the pulses. Unless it is told, a symbol lasts this many.
WAVES_A_SYMBOL = {"pm-biphase": 2, "psk-pm": 4}
IDLE_BITS = 128  # before and after the frames, since a burst's first and last pulses are cut off
HEADROOM = 3.5  # an integer's full scale over the RMS: five deviations of the noise on I or Q
# Made at a time: enough for NumPy to be fast, and few enough for the cache.
CHUNK_SAMPLES = 1 << 16


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "IQ recording", "Any of these, or the format wav, cs16, cs8 or cu8, writes IQ in place of "
        "soft symbols.").add_argument
    add("--modulation", choices=bt.modulation_names(),
        help="default: pm, but psk-pm with a subcarrier, and bpsk with a roll-off")
    add("--sample-rate", type=options.hertz, metavar="HZ",
        help="default: 250k, or more if the signal needs it")
    add("--symbol-rate", type=options.hertz, metavar="HZ",
        help=f"a QPSK symbol holds two bits (default: {WAVE_SHARE} of the sample rate, half that "
        "for pm-biphase, and a quarter of the subcarrier for psk-pm)")
    add("--carrier-offset", type=options.signed_hertz, metavar="HZ",
        help=f"default: {OFFSET_SHARE} of the sample rate")
    add("--doppler-rate", type=options.signed_hertz, metavar="HZ/S", help="default: 0")
    add("--subcarrier", type=options.hertz, metavar="HZ",
        help=f"of psk-pm (default: {WAVE_SHARE} of the sample rate)")
    add("--square-subcarrier", action="store_true", default=None, help="in place of a sine")
    add("--index", type=options.real(), metavar="RADIANS",
        help=f"the phase deviation of pm, pm-biphase and psk-pm (default: {DEFAULT_INDEX})")
    add("--roll-off", type=options.real(0, 1), metavar="A",
        help="of the root-raised-cosine pulses of bpsk, qpsk and oqpsk; 0 is rectangular "
        f"(default: {DEFAULT_ROLL_OFF})")
    add("--noise-first", type=options.real(0, 1e6), metavar="SECONDS",
        help="noise before the signal (default: 0)")


def is_asked_for(args: argparse.Namespace) -> bool:
    return any(getattr(args, flag) is not None for flag in FLAGS)


def spans(total: int, step: int) -> Iterator[tuple[int, int]]:
    return ((start, min(step, total - start)) for start in range(0, total, step))


def chosen_modulation(args: argparse.Namespace) -> str:
    implied = ("psk-pm" if args.subcarrier or args.square_subcarrier
               else "pm" if args.roll_off is None else "bpsk")
    name: str = args.modulation or implied
    residual = bt.has_residual_carrier(bt.modulation(name))
    applies = {"subcarrier": name == "psk-pm", "square_subcarrier": name == "psk-pm",
               "index": residual, "roll_off": not residual}
    for flag, allowed in applies.items():
        if getattr(args, flag) is not None and not allowed:
            raise ValueError(f"--{flag.replace('_', '-')} does not apply to {name}")
    return name


class SimulatedRadio:
    """A transmitter and a receiver as the flags describe them, with defaults that fit."""

    def __init__(self, args: argparse.Namespace, sigma: float) -> None:
        def given(flag: str, default: float) -> float:
            return default if getattr(args, flag) is None else float(getattr(args, flag))

        self.modulation = chosen_modulation(args)
        scheme = bt.modulation(self.modulation)
        waves = WAVES_A_SYMBOL.get(self.modulation, 1)
        fastest = given("subcarrier", waves * given("symbol_rate", 0))
        self.sample_rate = given("sample_rate",
                                 max(DEFAULT_SAMPLE_RATE, round(fastest / WAVE_SHARE)))
        subcarrier = given("subcarrier", WAVE_SHARE * self.sample_rate)
        self.symbol_rate = given("symbol_rate", subcarrier / waves)

        # Apart from the frames' generator, so that a seed gives the same frames as symbols.
        self._rng = np.random.default_rng([args.seed, 1])
        self._modulator = bt.modulator(
            scheme, sample_rate=self.sample_rate, symbol_rate=self.symbol_rate, sigma=sigma,
            roll_off=0 if bt.has_residual_carrier(scheme) else given("roll_off", DEFAULT_ROLL_OFF),
            index=given("index", DEFAULT_INDEX), subcarrier=subcarrier,
            square_subcarrier=bool(args.square_subcarrier),
            carrier_offset=given("carrier_offset", OFFSET_SHARE * self.sample_rate),
            doppler_rate=given("doppler_rate", 0), carrier_phase=self._rng.uniform(0, 2 * np.pi),
            subcarrier_phase=self._rng.uniform(0, 2 * np.pi), delay=self._rng.uniform(),
            seed=args.seed)
        samples_a_bit = self.sample_rate / self.symbol_rate / bt.bits_per_symbol(scheme)
        self._chunk_bits = max(1, int(CHUNK_SAMPLES / samples_a_bit))
        self._noise_samples = round(given("noise_first", 0) * self.sample_rate
                                    + args.lead_in * samples_a_bit)

    def gain(self, dtype: np.dtype[Any]) -> float:
        """The gain at which the samples fill the range of `dtype`, and hardly ever clip."""
        if dtype.kind == "f":
            return 1
        return (1 << 8 * dtype.itemsize - 1) / (HEADROOM * self._modulator.rms())

    def record(self, symbols: Iterable[NDArray[np.float32]]) -> Iterator[NDArray[np.complex64]]:
        """The recording of clean symbols, in pieces."""
        for _, count in spans(self._noise_samples, CHUNK_SAMPLES):
            yield self._modulator.noise(count)
        idle = self._rng.integers(0, 2, (2, IDLE_BITS), np.uint8)
        yield from self._send(idle[0])
        for piece in symbols:
            yield from self._send((piece.ravel() > 0).view(np.uint8))
        yield from self._send(idle[1])
        yield self._modulator.finish()

    def _send(self, bits: NDArray[np.uint8]) -> Iterator[NDArray[np.complex64]]:
        for first, count in spans(bits.size, self._chunk_bits):
            yield self._modulator.push(bits[first:first + count])
