# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver's state, code, Es/N0 and frame counts over time: their history and its picture."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import EngFormatter, MaxNLocator

GREEN, AMBER, RED, BLUE, GREY = "#1a7f37", "#9a6700", "#cf222e", "#0969da", "#6e7781"
STATE_COLOURS = {"searching": GREY, "identifying": BLUE, "recovering": AMBER, "failing": RED,
                 "decoding": GREEN}
CODE_COLOURS = ("#3b4a8c", "#a04890", "#12707a", "#7a5230")
SPANS = {"Last 10 minutes": 600, "Last hour": 3600, "Last day": 86400}
# About one for each pixel. More would take longer to draw, and show no more.
SAMPLES_PER_SPAN = 600
# Of the names on the bars. A bar that is too short for its name has only its colour.
CHARACTERS_PER_INCH = 13


def esn0_db(sigma: float) -> float:
    """Of a coded symbol: Es is 1, and N0 is 2 sigma². NaN if the frame has no estimate."""
    return -10 * math.log10(2) - 20 * math.log10(sigma) if 0 < sigma < math.inf else math.nan


class Totals(NamedTuple):
    """Sums over all frames so far. Any two of them describe the frames in between."""

    decoded: int = 0
    failed: int = 0
    measured: int = 0  # frames that have an Es/N0
    esn0_db: float = 0

    def with_frame(self, converged: bool, sigma: float) -> "Totals":
        totals = self._replace(decoded=self.decoded + converged,
                               failed=self.failed + (not converged))
        ratio = esn0_db(sigma)
        if math.isnan(ratio):
            return totals
        return totals._replace(measured=self.measured + 1, esn0_db=self.esn0_db + ratio)

    def esn0_db_since(self, earlier: "Totals") -> float:
        """The mean over those frames, or NaN if there are none."""
        frames = self.measured - earlier.measured
        return (self.esn0_db - earlier.esn0_db) / frames if frames else math.nan


class Sample(NamedTuple):
    seconds: float
    state: str
    code: str
    totals: Totals


class History:
    """Keeps each span's samples at a spacing of its own, so its size has a bound."""

    def __init__(self) -> None:
        self.latest = Sample(0, "", "", Totals())
        self._kept = {span: deque([self.latest], SAMPLES_PER_SPAN + 1) for span in SPANS.values()}

    def add(self, sample: Sample) -> None:
        self.latest = sample
        for span, kept in self._kept.items():
            spacing = span / SAMPLES_PER_SPAN
            if sample.seconds // spacing > kept[-1].seconds // spacing:
                kept.append(sample)

    def samples(self, span: int) -> list[Sample]:
        """The last `span` seconds, as finely as they were kept."""
        finest = min(kept for kept in self._kept if kept >= min(span, self.latest.seconds))
        samples = [each for each in self._kept[finest]
                   if self.latest.seconds - span <= each.seconds < self.latest.seconds]
        return [*samples, self.latest]


def _stretches(times: Sequence[float], names: Sequence[str]) -> Iterator[tuple[float, float, str]]:
    """(start, end, name) for each run of one name. A sample describes the time before it."""
    start = times[0]
    for time, name, following in zip(times[1:], names[1:], [*names[2:], None]):
        if name != following:
            if name:
                yield start, time, name
            start = time


class Timeline:
    """Three panels with one time axis: bars for state and code, Es/N0, and the frame counts."""

    def __init__(self, figure: Any) -> None:
        self._bars, self._noise, self._counts = figure.subplots(
            3, sharex=True, gridspec_kw={"height_ratios": [2, 4, 4]})
        self._bars.set(ylim=(2, 0), yticks=[0.5, 1.5], yticklabels=["state", "code"])
        self._bars.tick_params(length=0)
        self._noise.set(ylabel="Es/N0, dB", ylim=(-10, 10))
        self._counts.set(ylabel="frames")
        self._counts.yaxis.set(major_locator=MaxNLocator("auto", integer=True, steps=[1, 2, 5]),
                               major_formatter=EngFormatter(sep=""))
        self._esn0, = self._noise.plot([], [], ".", markersize=4)
        self._decoded, = self._counts.plot([], [], color=GREEN, label="decoded")
        self._failed, = self._counts.plot([], [], color=RED, label="failed")
        self._counts.legend(loc="upper left", ncol=2)
        for axes in self._noise, self._counts:
            axes.grid(alpha=0.3)

    def draw(self, samples: Sequence[Sample]) -> None:
        """The counts start from the first sample, so that an old total does not flatten them."""
        seconds = samples[-1].seconds - samples[0].seconds
        unit, name = (3600, "h") if seconds > 7200 else (60, "min") if seconds > 180 else (1, "s")
        times = [sample.seconds / unit for sample in samples]
        width = 1.01 * max(times[-1] - times[0], 1)  # so that the newest point is whole
        self._counts.set(xlabel=f"time since the start, {name}", xlim=(times[0], times[0] + width))

        totals = [sample.totals for sample in samples]
        esn0 = np.array([now.esn0_db_since(before) for before, now in pairwise(totals)])
        self._esn0.set_data(times[1:], esn0)
        if np.isfinite(esn0).any():
            self._noise.set_ylim(np.floor(np.nanmin(esn0) - 0.5), np.ceil(np.nanmax(esn0) + 0.5))

        decoded = [each.decoded - totals[0].decoded for each in totals]
        failed = [each.failed - totals[0].failed for each in totals]
        self._decoded.set_data(times, decoded)
        self._failed.set_data(times, failed)
        most = max(decoded[-1], failed[-1], 1)
        self._counts.set_ylim(-0.05 * most, 1.4 * most)  # with room for the legend

        for artist in [*self._bars.collections, *self._bars.texts]:
            artist.remove()
        self._draw_bars(0, times, [sample.state for sample in samples], STATE_COLOURS)
        codes = [sample.code for sample in samples]
        self._draw_bars(1, times, codes,
                        dict(zip(dict.fromkeys(filter(None, codes)), cycle(CODE_COLOURS))))

    def _draw_bars(self, row: int, times: Sequence[float], names: Sequence[str],
                   colours: Mapping[str, str]) -> None:
        stretches = list(_stretches(times, names))
        self._bars.broken_barh(
            [(start, end - start) for start, end, _ in stretches], (row + 0.05, 0.9),
            facecolors=[colours.get(name, GREY) for _, _, name in stretches])
        left, right = self._bars.get_xlim()
        characters = self._bars.bbox.width / self._bars.figure.dpi * CHARACTERS_PER_INCH
        for start, end, name in stretches:
            if len(name) <= characters * (end - start) / (right - left):
                self._bars.text((start + end) / 2, row + 0.5, name, color="white", ha="center",
                                va="center", size="small", in_layout=False, parse_math=False)
