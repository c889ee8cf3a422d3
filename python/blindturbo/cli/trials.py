# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo trials of recovery, and their statistics.

A trial depends only on its link, seed and number, so it gives the same outcome in any
process and order, and every setting is tried on the same symbols.
"""

from __future__ import annotations

import functools
import math
import statistics
import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import blindturbo_python as bt
from ..simulation import transmit

Z_95 = statistics.NormalDist().inv_cdf(0.975)


class Link(NamedTuple):
    code: bt.turbo_code
    frames: int
    sigma: float


class Setting(NamedTuple):
    method: str
    thresholds: str = "default"  # or "none" for no early stop, or "A,B"
    known_sigma: bool = False


class Outcome(NamedTuple):
    right: int
    wrong: int
    iterations: int
    success: bool
    false_success: bool


default_thresholds = functools.cache(bt.thresholds_for_waste)


def parse_thresholds(text: str) -> bt.stopping_thresholds:
    a, b = text.split(",")
    if not 0 < int(b) <= bt.max_information_bits:
        raise ValueError(f"B is {b}")
    return bt.stopping_thresholds(float(a), int(b))


def recovery_options(link: Link, setting: Setting) -> bt.recovery_options:
    options = bt.recovery_options(
        method=bt.recovery_method.__members__[setting.method], use_structure=False, threads=1,
        early_stop=setting.thresholds != "none", sigma=link.sigma if setting.known_sigma else None)
    if setting.method == "paper":
        options.thresholds = (default_thresholds(link.code.information_bits)
                              if setting.thresholds in ("default", "none")
                              else parse_thresholds(setting.thresholds))
    return options


def run_trial(link: Link, settings: Sequence[Setting], seed: int, trial: int) -> list[Outcome]:
    k = link.code.information_bits
    rng = np.random.default_rng([seed, trial, link.frames, zlib.crc32(repr(link.code).encode()),
                                 zlib.crc32(struct.pack("<d", link.sigma))])
    secret = rng.permutation(k)
    bits = rng.integers(0, 2, (link.frames, k), np.uint8)
    symbols = transmit(link.code, secret, bits, link.sigma, rng)
    outcomes = []
    for setting in settings:
        result = bt.recover(link.code, symbols, recovery_options(link, setting))
        right = result.permutation == secret
        wrong = ~right & (result.permutation >= 0)
        outcomes.append(Outcome(
            int(right.sum()), int(wrong.sum()), result.iterations, result.success,
            result.success and not np.delete(right, result.ambiguous).all()))
    return outcomes


def wilson_interval(hits: int, trials: int) -> tuple[float, float, float]:
    """A proportion, and its 95% confidence interval."""
    centre = (hits + Z_95**2 / 2) / (trials + Z_95**2)
    spread = Z_95 * math.sqrt(hits * (trials - hits) / trials + Z_95**2 / 4) / (trials + Z_95**2)
    return (hits / trials, centre - spread if hits else 0.0,
            centre + spread if hits < trials else 1.0)


def mean_interval(values: Sequence[float], low: float, high: float) -> tuple[float, float, float]:
    """The mean of values from `low` to `high`, and its 95% confidence interval."""
    mean = statistics.fmean(values)
    if len(values) < 2:
        return mean, low, high
    spread = Z_95 * statistics.stdev(values) / math.sqrt(len(values))
    return mean, max(low, mean - spread), min(high, mean + spread)
