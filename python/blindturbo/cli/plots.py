# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures. Matplotlib is slow to load, so it is loaded only when one is drawn."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import blindturbo_python as bt
from . import options

EXTENSIONS = (".png", ".svg", ".pdf", ".jpg")
LABELS = {
    "snr_db": "SNR = 1/σ², dB",
    "frames": "frames, M",
    "K": "K",
    "p_correct": "share of entries right, P_C",
    "p_exact": "share of trials exact",
    "wasted": "wasted iterations, E(W)",
    "loss": "P_C lost by stopping",
}


def check_path(path: str | None, *inputs: str) -> None:
    if path is not None and Path(path).suffix.lower() not in EXTENSIONS:
        raise ValueError(f"--plot {path} must end in one of {', '.join(EXTENSIONS)}")
    options.check_output(path, *inputs)


def new_figure(panels: int, title: str, width: float = 10) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, 4.2), layout="constrained")
    figure.suptitle(title)
    row = figure.subplots(1, panels, squeeze=False)[0]
    for axes in row:
        axes.grid(alpha=0.3)
    return figure, row


def save(figure: Any, path: str | Path) -> None:
    figure.savefig(path, dpi=90)


def draw_curve(axes: Any, rows: Sequence[Mapping[str, Any]], across: str, column: str,
               style: str = "o-", **appearance: Any) -> None:
    """One column of a sweep's rows, with its confidence interval as a band."""
    rows = sorted(rows, key=lambda row: float(row[across]))
    x, y, low, high = ([row[key] for row in rows]
                       for key in (across, column, f"{column}_low", f"{column}_high"))
    line, = axes.plot(x, y, style, markersize=3.5, linewidth=1.2, **appearance)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    axes.set(xlabel=LABELS[across], ylabel=LABELS[column])
    if column == "wasted":
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(0, 1.5 * rows[0]["K"] if across != "K" else None)


def plot_sweep(path: str, rows: Sequence[Mapping[str, Any]]) -> None:
    keys = ("snr_db", "frames", "K", "code", "method", "thresholds")
    values = {key: {row[key] for row in rows} for key in keys}
    across = max(keys[:3], key=lambda key: len(values[key]))
    varied = [key for key in keys if key != across and len(values[key]) > 1]

    def describe(row: Mapping[str, Any], chosen: Sequence[str]) -> str:
        return ", ".join(f"SNR {row[key]:.3g} dB" if key == "snr_db" else f"{key} {row[key]}"
                         for key in chosen)

    curves: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        curves.setdefault(describe(row, varied), []).append(row)
    fixed = [key for key in keys if key != across and key not in varied]
    figure, panels = new_figure(3, describe(rows[0], [*fixed, "trials"]), width=13)
    for label, curve in curves.items():
        for axes, column in zip(panels, ("p_exact", "p_correct", "wasted")):
            draw_curve(axes, curve, across, column, label=label)
    if varied:
        panels[0].legend(fontsize="small")
    save(figure, path)


def plot_recovery(path: str, result: bt.recovery_result,
                  thresholds: bt.stopping_thresholds | None) -> None:
    """The permutation, and the search's confidence by iteration with its stop."""
    entries, ambiguous = result.permutation, result.ambiguous
    title = f"{result.status}: {result.frames_used} frames, σ = {result.sigma:.2f}"
    figure, (scatter, trace) = new_figure(2, title + (f", {result.structure}"
                                                      if result.structure else ""))
    known = np.flatnonzero(entries >= 0)
    dot = float(np.clip(4000 / max(1, known.size), 0.4, 12))
    scatter.scatter(known, entries[known], s=dot, linewidths=0)
    if ambiguous.size:
        scatter.scatter(ambiguous, entries[ambiguous], s=4 * dot + 2, linewidths=0, color="C1",
                        label=f"{ambiguous.size} ambiguous")
        scatter.legend(loc="upper right")
    scatter.set(xlabel="encoder 2's input i", ylabel="information bit, permutation[i]",
                xlim=(0, entries.size), ylim=(0, entries.size))

    confidence = result.epsilon if thresholds else result.evidence
    trace.plot(np.arange(1, confidence.size + 1), confidence, linewidth=0.8)
    trace.set(xlabel="iteration", ylabel="ε" if thresholds else "log-likelihood ratio, nats")
    if not confidence.size:
        trace.text(0.5, 0.5, "no search was run", ha="center", transform=trace.transAxes)
    if thresholds:
        trace.axhline(thresholds.a, color="gray", linestyle=":", label=f"A = {thresholds.a:.2f}")
    if result.status == "stopped" and confidence.size:
        trace.axvline(confidence.size, color="C3", linestyle="--", label="stopped")
    if trace.get_legend_handles_labels()[0]:
        trace.legend()
    save(figure, path)
