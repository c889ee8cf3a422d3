# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries time and frequency from a capture's samples to its frames, and puts times in words.

Times are Unix seconds, or count from the first sample if the capture has a rate but no date.
"""

from __future__ import annotations

from collections import deque
from datetime import datetime, timezone
from typing import NamedTuple

from .. import blindturbo_python as bt

Time = tuple[int, float]

# A smaller time counts from the start of a capture, or from when a radio was switched on.
EARLIEST_DATE = 1e8


class Mark(NamedTuple):
    """Like bt.stream_mark, which cannot be changed."""

    place: int
    time: Time | None = None
    rate: float | None = None
    frequency: float | None = None

    @staticmethod
    def of(mark: bt.stream_mark) -> Mark:
        return Mark(mark.place, mark.time, mark.rate, mark.frequency)


def hand_on(marks: deque[Mark], target: bt.receiver | bt.demodulator) -> None:
    """Another thread may be adding to `marks`."""
    while marks:
        mark = marks.popleft()
        target.mark(mark.place, time=mark.time, rate=mark.rate, frequency=mark.frequency)


class MarkScaler:
    """From complex symbols to the soft symbols that a symbol_demapper makes of them."""

    def __init__(self, marks: deque[Mark], scaled: deque[Mark]) -> None:
        self._marks, self._scaled = marks, scaled
        self._rate: float | None = None
        self._taken = self._made = 0
        self._bits = 1

    def advance(self, taken: int, made: int, shape: bt.constellation | None) -> None:
        """Once the constellation shows, no symbol is held. Those before it gave one bit each."""
        self._taken += taken
        self._made += made
        bits = shape.bits if shape else 1
        singles = 2 * self._taken - self._made if bits == 2 else self._made
        while self._marks and self._marks[0].place < singles:
            self._add(self._marks.popleft(), singles)
        if bits != self._bits:
            self._bits = bits
            self._add(Mark(singles, rate=self._rate), singles)
        while self._marks and bits == 2 and self._marks[0].place < self._taken:
            self._add(self._marks.popleft(), singles)

    def _add(self, mark: Mark, singles: int) -> None:
        self._rate = mark.rate or self._rate
        self._scaled.append(mark._replace(place=mark.place + max(0, mark.place - singles),
                                          rate=mark.rate and mark.rate * self._bits))


def seconds(time: Time | None) -> float | None:
    return None if time is None else time[0] + time[1]


def as_date(unix_seconds: float | None) -> datetime | None:
    if unix_seconds is None or unix_seconds < EARLIEST_DATE:
        return None
    try:
        return datetime.fromtimestamp(unix_seconds, timezone.utc)
    except (OverflowError, OSError, ValueError):
        return None


def iso_utc(time: Time | None) -> str | None:
    date = as_date(seconds(time))
    return f"{date:%Y-%m-%dT%H:%M:%S.%f}Z" if date else None


def describe(time: Time) -> str:
    date = as_date(seconds(time))
    return f"{date:%Y-%m-%d %H:%M:%S.%f}"[:-3] + " UTC" if date else f"{seconds(time):.3f} s"
