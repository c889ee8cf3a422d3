# SPDX-License-Identifier: GPL-3.0-or-later
"""Exit statuses, warnings, Ctrl-C and progress. Only results go to standard output."""

from __future__ import annotations

import enum
import json
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from .. import blindturbo_python as bt


class Exit(enum.IntEnum):
    DONE = 0
    NOT_RECOVERED = 1
    BAD_INPUT = 2
    INTERRUPTED = 130


def note(message: str) -> None:
    Progress.clear()
    print(message, file=sys.stderr)


def warn(message: str) -> None:
    note(f"blindturbo: warning: {message}")


def error(message: str) -> None:
    note(f"blindturbo: error: {message}")


@contextmanager
def first_interrupt_calls(end_input: Callable[[], None]) -> Iterator[None]:
    """Inside this context, only the second Ctrl-C or SIGTERM raises KeyboardInterrupt."""
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM)
               if signal.getsignal(number) is signal.default_int_handler]

    def handle_with(handler: Callable[..., None]) -> None:
        for number in numbers:
            signal.signal(number, handler)

    def first(*_: object) -> None:
        handle_with(signal.default_int_handler)
        end_input()
        # The signal may have come inside a print(), which cannot be entered twice.
        os.write(sys.stderr.fileno(),
                 b"\nFinishing what has been read; Ctrl-C again stops at once\n")

    handle_with(first)
    try:
        yield
    finally:
        handle_with(signal.default_int_handler)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def abridged(values: Sequence[int], shown: int = 10) -> str:
    return " ".join(map(str, values[:shown])) + (" ..." if len(values) > shown else "")


def print_json(value: Any, file: TextIO | None = None) -> None:
    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(member) for key, member in item.items()}
        if isinstance(item, list):
            return [finite(member) for member in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(finite(value)), file=file)


def print_fields(fields: Iterable[tuple[str, object]], file: TextIO | None = None) -> None:
    for name, value in fields:
        print(f"{name:<13}{value}", file=file)


def format_table(rows: Sequence[Sequence[object]]) -> str:
    """A Markdown table that also reads well in a terminal. The first row is the heading."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * (width - 1) + ":" for width in widths])
    return "\n".join("| " + " | ".join(map(str.rjust, row, widths)) + " |" for row in cells)


class Progress:
    """A bar on a terminal, and an occasional line in a log. Short work shows neither."""

    SECONDS_BEFORE_BAR = 0.5
    SECONDS_BETWEEN_LINES = 5.0
    BAR_COLUMNS = 76
    _bar: Any = None

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._stage = ""
        wait = self.SECONDS_BEFORE_BAR if self._on_terminal else self.SECONDS_BETWEEN_LINES
        self._next_report = time.monotonic() + wait

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()

    def __call__(self, search: bt.recovery_progress) -> None:
        self.show(search.stage, search.done, search.total)

    def show(self, stage: str, done: int, total: int | None) -> None:
        if time.monotonic() < self._next_report:
            return
        if not self._on_terminal:
            note(f"{stage}: {done}" + (f" of {total}" if total else ""))
            self._next_report = time.monotonic() + self.SECONDS_BETWEEN_LINES
            return
        if Progress._bar is None or stage != self._stage or done < Progress._bar.n:
            from tqdm import tqdm

            self.clear()
            Progress._bar = tqdm(desc=stage, total=total, initial=done, leave=False, unit="",
                                 ncols=self.BAR_COLUMNS)
            self._stage = stage
        Progress._bar.update(done - Progress._bar.n)

    @staticmethod
    def clear() -> None:
        if Progress._bar is not None:
            Progress._bar.close()
            Progress._bar = None
