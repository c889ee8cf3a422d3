# SPDX-License-Identifier: GPL-3.0-or-later
"""A pass on one page, from summaries that do not grow with its length."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import blindturbo_python as bt
from . import locks, plots

# A page shows no finer detail than these.
SPECTRUM_BINS = 2048
TIME_BINS = 1024
SYMBOL_EDGES = np.linspace(-3.5, 3.5, 101)  # for symbols whose mean square is 1
# Of each piece, the plot takes only this much, so that it costs little time.
SPECTRA_OF_A_PIECE = 64
SYMBOLS_OF_A_PIECE = 1 << 16

TITLE_COLUMNS = 110
LINKS_NAMED = 20  # More would cover each other.
SAME_RATE = 0.01  # Symbol rates that differ by a larger share are of different signals.
GOOD, BAD = "C2", "C3"


class BinnedMeans:
    """Rows, averaged in bins of their first column. The bins widen to span all that has come."""

    def __init__(self, columns: int) -> None:
        self._sums = np.zeros((TIME_BINS, 1 + columns))
        self._width = 1e-6

    def add(self, *row: float) -> None:
        while row[0] >= TIME_BINS * self._width:
            merged = self._sums[0::2] + self._sums[1::2]
            self._sums = np.vstack([merged, np.zeros_like(merged)])
            self._width *= 2
        self._sums[max(0, int(row[0] / self._width))] += (1, *row)

    def columns(self) -> NDArray[np.float64]:
        used = self._sums[self._sums[:, 0] > 0]
        return np.transpose(used[:, 1:] / used[:, :1])


class Spectrum:
    """The mean power in each bin, and its peak over short averages, in which bursts show."""

    def __init__(self) -> None:
        self._window = np.hanning(SPECTRUM_BINS)
        self._rest: NDArray[Any] = np.empty(0, np.float32)
        self._sum, self._peak = np.zeros((2, SPECTRUM_BINS))
        self._count = 0.0  # of short averages; the last may be a part of one

    def add(self, samples: NDArray[Any]) -> None:
        samples = np.concatenate([self._rest, samples])
        rows = samples.size // SPECTRUM_BINS
        if rows < SPECTRA_OF_A_PIECE:
            self._rest = samples
            return
        self._rest = samples[:0].copy()
        chosen = np.linspace(0, rows - 1, SPECTRA_OF_A_PIECE, dtype=int)
        self._average(samples[:rows * SPECTRUM_BINS].reshape(rows, -1)[chosen])

    def _average(self, rows: NDArray[Any]) -> None:
        rows = np.nan_to_num(rows, posinf=0, neginf=0)
        power = np.sum(abs(np.fft.fft(rows * self._window)) ** 2, axis=0) / SPECTRA_OF_A_PIECE
        self._sum += power
        self._peak = np.maximum(self._peak, power)
        self._count += len(rows) / SPECTRA_OF_A_PIECE

    def draw(self, axes: Any, sample_rate: float) -> None:
        padded = np.pad(self._rest, (0, SPECTRUM_BINS - self._rest.size % SPECTRUM_BINS))
        self._average(padded.reshape(-1, SPECTRUM_BINS))
        is_real = not np.iscomplexobj(self._rest)
        kilohertz = np.fft.fftfreq(SPECTRUM_BINS, 1e3 / sample_rate)
        shown = np.arange(SPECTRUM_BINS // 2) if is_real else np.argsort(kilohertz)
        power = np.maximum(self._sum / self._count, np.finfo(np.float32).tiny)
        powers = np.array([np.maximum(self._peak, power), power])
        peak, mean = 10 * np.log10(powers[:, shown] / np.median(powers[1, shown]))
        axes.plot(kilohertz[shown], peak, color="silver", linewidth=0.6, label="peak")
        axes.plot(kilohertz[shown], mean, linewidth=0.8, label="mean")
        axes.set(xlabel="kHz" if is_real else "kHz from the centre", ylabel="dB over the median",
                 xlim=(0 if is_real else -sample_rate / 2e3, sample_rate / 2e3))


def occupied_bands(signal: bt.signal_parameters) -> list[tuple[float, float]]:
    """The main lobes of the data, in hertz from the carrier."""
    half = signal.symbol_rate * (2 if signal.modulation == bt.modulation.pm_biphase
                                 else (1 + signal.roll_off) / 2 if signal.roll_off else 1)
    return [(centre - half, centre + half) for centre in {-signal.subcarrier, signal.subcarrier}]


class PassPlot:
    """add_samples() may run on one thread while the other methods that add run on another."""

    def __init__(self) -> None:
        self._spectrum = Spectrum()
        self._track = BinnedMeans(4)  # time, carrier, Es/N0, symbol rate
        self._frames = BinnedMeans(2)  # first symbol, whether it decoded
        self._frame_count = self._decoded_count = 0
        self._links: list[tuple[int, str]] = []  # first symbol, name
        self._pairs = np.zeros((SYMBOL_EDGES.size - 1,) * 2)

    def add_samples(self, samples: NDArray[Any]) -> None:
        self._spectrum.add(samples)

    def add_stretch(self, stretch: bt.signal_stretch) -> None:
        if stretch.symbols:
            self._track.add(stretch.start + stretch.duration / 2, stretch.signal.carrier_offset,
                            stretch.signal.esn0_db, stretch.signal.symbol_rate)

    def add_symbols(self, symbols: NDArray[np.float32], symbols_before: int) -> None:
        symbols = symbols[symbols_before % 2:]
        pairs = symbols[:symbols.size // 2 * 2].reshape(-1, 2)
        stride = 1 + symbols.size // SYMBOLS_OF_A_PIECE
        values = np.nan_to_num(pairs[::stride].astype(float), posinf=0, neginf=0)
        if values.any():
            values /= np.sqrt(np.mean(values**2))
            self._pairs += stride * np.histogramdd(values, [SYMBOL_EDGES] * 2)[0]

    def add_frame(self, frame: bt.received_frame) -> None:
        self._frames.add(frame.symbol_offset, frame.report.converged)
        self._frame_count += 1
        self._decoded_count += frame.report.converged

    def add_link(self, first_symbol: int, name: str) -> None:
        self._links.append((first_symbol, name))

    def save_symbols(self, path: str, name: str, symbols: int) -> None:
        figure, panels = new_page(Path(name).name, [["symbols"], ["frames"]], [3, 1.3])
        self._draw_symbols(panels["symbols"], bits=1)
        self._draw_frames(panels["frames"], np.asarray)
        panels["frames"].set(xlabel="soft symbols from the start", xlim=(0, max(symbols, 1)))
        plots.save(figure, path)

    def save_recording(self, path: str, name: str, sample_rate: float,
                       report: bt.demodulator_report, log: locks.LockLog) -> None:
        signal, name = report.signal, Path(name).name
        if not signal:
            figure, panels = new_page(f"{name}: {report.reason}", [["spectrum"]], [4.5])
            self._draw_spectrum(panels["spectrum"], sample_rate, None)
            return plots.save(figure, path)

        timed = ["carrier", "esn0"] + ["frames"] * (self._frame_count > 0)
        figure, panels = new_page(
            f"{name}: {locks.describe_reception(signal)}",
            [["spectrum", "spectrum", "symbols"], *([row] * 3 for row in timed)],
            [3, 1.7, 1.7, 1.3][:1 + len(timed)])
        self._draw_spectrum(panels["spectrum"], sample_rate, signal)
        self._draw_symbols(panels["symbols"], bt.bits_per_symbol(signal.modulation))
        self._draw_track(panels["carrier"], panels["esn0"], log.locks)
        if self._frame_count:
            self._draw_frames(panels["frames"], log.times_of)
        for row in timed:
            shade_losses(panels[row], log.locks, report.samples / sample_rate)
            panels[row].tick_params(labelbottom=row == timed[-1])
        panels["esn0"].legend(loc="upper right", fontsize="small")
        panels[timed[-1]].set_xlabel("seconds from the start")
        plots.save(figure, path)

    def _draw_spectrum(self, axes: Any, sample_rate: float,
                       signal: bt.signal_parameters | None) -> None:
        self._spectrum.draw(axes, sample_rate)
        if signal:
            carrier = self._usual_carrier(signal)
            for index, (low, high) in enumerate(occupied_bands(signal)):
                axes.axvspan((carrier + low) / 1e3, (carrier + high) / 1e3, color=GOOD, alpha=0.15,
                             label=None if index else "signal")
            axes.plot(carrier / 1e3, 0.02, "^", color=GOOD, label="carrier",
                      transform=axes.get_xaxis_transform())
        axes.legend(loc="upper right", fontsize="small")

    def _usual_carrier(self, signal: bt.signal_parameters) -> float:
        """A recording may hold other signals too, and a mean would lie between them."""
        _, carriers, _, rates = self._track.columns()
        misfit = abs(rates / signal.symbol_rate - 1)
        return float(np.median(carriers[misfit <= misfit.min() + SAME_RATE]))

    def _draw_symbols(self, axes: Any, bits: int) -> None:
        if bits == 2:
            axes.pcolormesh(SYMBOL_EDGES, SYMBOL_EDGES, self._pairs.T, cmap="Blues",
                            rasterized=True)
            axes.set(xlabel="I", ylabel="Q", aspect="equal", xlim=(-2.5, 2.5), ylim=(-2.5, 2.5))
        else:
            axes.stairs(self._pairs.sum(0) + self._pairs.sum(1), SYMBOL_EDGES, fill=True)
            axes.set(xlabel="soft symbol", yticks=[])

    def _draw_track(self, carrier_axes: Any, esn0_axes: Any, found: list[locks.Lock]) -> None:
        track = self._track.columns()[:3]
        breaks = np.searchsorted(track[0], [lock.end for lock in found])
        time, carrier, esn0 = np.insert(track, breaks, np.nan, axis=1)
        for axes, values, label in ((carrier_axes, carrier, "carrier, Hz"),
                                    (esn0_axes, esn0, "Es/N0, dB")):
            axes.plot(time, values, ".-", markersize=2, linewidth=0.8)
            axes.set_ylabel(label)
            axes.ticklabel_format(axis="y", useOffset=False, style="plain")
            axes.margins(y=0.3)

    def _draw_frames(self, axes: Any, place: Callable[[ArrayLike], NDArray[Any]]) -> None:
        symbols, share_decoded = self._frames.columns()
        axes.vlines(place(symbols[share_decoded > 0]), 0.6, 1.4, GOOD)
        axes.vlines(place(symbols[share_decoded < 1]), -0.4, 0.4, BAD)
        several = len(self._links) > 1
        for first_symbol, name in self._links[:LINKS_NAMED] if several else []:
            start = float(place(first_symbol))
            axes.axvline(start, color="black", linewidth=0.8)
            axes.annotate(name, (start, 1.5), (2, 0), textcoords="offset points",
                          fontsize="x-small", va="bottom", clip_on=True)
        axes.set_ylim(-0.6, 2.8 if several else 1.6)
        axes.set_yticks([0, 1], [f"{self._frame_count - self._decoded_count} failed",
                                 f"{self._decoded_count} frames\ndecoded"])


def new_page(title: str, layout: list[list[str]], inches: list[float]) -> tuple[Any, Any]:
    figure = plots.blank_figure(textwrap.fill(title, TITLE_COLUMNS), 10, sum(inches) + 0.6)
    panels = figure.subplot_mosaic(layout, gridspec_kw={"height_ratios": inches})
    for axes in panels.values():
        axes.grid(alpha=0.3)
    return figure, panels


def shade_losses(axes: Any, found: list[locks.Lock], duration: float) -> None:
    edges = np.r_[0, np.ravel([(lock.start, lock.end) for lock in found]), duration]
    axes.broken_barh([(start, end - start) for start, end in edges.reshape(-1, 2) if end > start],
                     (0, 1), transform=axes.get_xaxis_transform(), color="gray", alpha=0.25,
                     label="no lock")
    axes.set_xlim(0, duration)
