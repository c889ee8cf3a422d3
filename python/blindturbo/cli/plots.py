# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures. Matplotlib is slow to load, so it is loaded only when one is drawn."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import blindturbo_python as bt
from .._drawing import draw_recovery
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


def blank_figure(title: str, width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure


def new_figure(panels: int, title: str, width: float = 10) -> tuple[Any, Any]:
    figure = blank_figure(title, width, 4.2)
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
    title = f"{result.status}: {result.frames_used} frames, σ = {result.sigma:.2f}"
    figure, panels = new_figure(2, title + (f", {result.structure}" if result.structure else ""))
    draw_recovery(panels, result, thresholds.a if thresholds else None)
    save(figure, path)
