# SPDX-License-Identifier: GPL-3.0-or-later
"""When the demodulator was locked, and to what."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import blindturbo_python as bt
from . import timing
from .console import counted, note

# A file of bursts has hundreds of locks, which would bury the report.
LOCKS_SAID = 10
LOCKS_KEPT = 10_000


def describe_signal(signal: bt.signal_parameters) -> str:
    return (f"{signal.modulation} at {signal.symbol_rate:.0f} Bd"
            + (f" on a subcarrier of {signal.subcarrier:.0f} Hz" if signal.subcarrier else ""))


def describe_reception(signal: bt.signal_parameters) -> str:
    return (f"{describe_signal(signal)}, carrier {signal.carrier_offset:+.0f} Hz, "
            f"Es/N0 {signal.esn0_db:.1f} dB")


def format_utc(unix_seconds: float) -> str:
    date = timing.as_date(unix_seconds)
    return f"{date:%Y-%m-%d %H:%M:%S} UTC" if date else f"Unix time {unix_seconds:g}"


@dataclass
class Lock:
    """Its times are seconds from the first sample."""

    start: float
    end: float
    first_symbol: int
    end_symbol: int


class LockLog:
    """Says each acquisition and loss of lock. It keeps the first locks, and the latest."""

    def __init__(self, start_time: float | None, is_live: bool) -> None:
        self._start_time, self._is_live = start_time, is_live
        self._count = 0
        self.locks: list[Lock] = []

    def add(self, stretches: Sequence[bt.signal_stretch]) -> None:
        for stretch, following in zip_longest(stretches, stretches[1:]):
            if stretch.state == bt.lock_state.lost:
                self._say(f"Lost lock at {self._when(stretch.start)}")
                continue
            # The clock runs on through a gap in the recording.
            if self._start_time and stretch.marks and (time := stretch.marks[0].time):
                self._start_time = time[0] + time[1] - stretch.start
            if stretch.state == bt.lock_state.acquired:
                # It may be mostly the noise before the signal, so the next is measured better.
                goes_on = following and following.state == bt.lock_state.locked
                self._begin(stretch, (following if goes_on else stretch).signal)
            self.locks[-1].end = stretch.start + stretch.duration
            self.locks[-1].end_symbol = stretch.first_symbol + stretch.symbols

    def sum_up(self) -> None:
        if self._is_quiet():
            last = self.locks[-1]
            note(f"... and {counted(self._count - LOCKS_SAID, 'more lock')}, the last from "
                 f"{last.start:.2f} s to {last.end:.2f} s; --json lists their times")

    def times_of(self, symbols: ArrayLike) -> NDArray[np.float64]:
        """When the soft symbols with these numbers were received."""
        numbers = [(lock.first_symbol, lock.end_symbol - 1) for lock in self.locks]
        times = [(lock.start, lock.end) for lock in self.locks]
        return np.interp(np.asarray(symbols, float), np.ravel(numbers), np.ravel(times))

    def _begin(self, first: bt.signal_stretch, signal: bt.signal_parameters) -> None:
        self._count += 1
        self.locks[LOCKS_KEPT - 1:] = [
            Lock(first.start, first.start, first.first_symbol, first.first_symbol)]
        self._say(f"Locked at {self._when(first.start)}: {describe_reception(signal)}")

    def _is_quiet(self) -> bool:
        return self._count > LOCKS_SAID and not self._is_live

    def _say(self, message: str) -> None:
        if not self._is_quiet():
            note(message)

    def _when(self, seconds: float) -> str:
        return f"{seconds:.2f} s" + ("" if self._start_time is None
                                     else f" ({format_utc(self._start_time + seconds)})")
