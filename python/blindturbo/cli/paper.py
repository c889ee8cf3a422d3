# SPDX-License-Identifier: GPL-3.0-or-later
"""blindturbo paper"""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .. import blindturbo_python as bt
from . import campaign, options, plots, thresholds, workers
from .campaign import Row
from .console import Exit, format_table, note
from .trials import Link, Setting, mean_interval

NO_STOP = Setting("paper", "none", known_sigma=True)
FIGURE_3_STOP = Setting("paper", "3.48,5", known_sigma=True)
# Table 1's, then B - 1, B + 2, A - 0.5 and A + 0.3.
FIGURE_4_STOPS = [Setting("paper", stop, known_sigma=True)
                  for stop in ("3.66,5", "3.66,4", "3.66,7", "3.16,5", "3.96,5")]


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    parser = options.add_command(
        commands, "paper", "reproduce the paper's Table 1 and Figures 2, 3 and 4",
        "It also draws method best beside the paper's. The paper is 'Early Stopping for "
        "Interleaver Recovering of Turbo Codes' by Yu, Peng and Li. Like a sweep, it goes on "
        "after an interruption.", "-o figures")
    parser.add_argument("-o", "--output", metavar="FOLDER", default="figures",
                        help="default: %(default)s")
    parser.add_argument("--trials", type=options.integer(1, 10**6), default=400, metavar="N",
                        help="for each point, and a tenth of that in the comparison "
                        "(default: %(default)s)")
    workers.add_workers(parser)
    return parser


def measure(args: argparse.Namespace, name: str, k: int, frame_counts: Sequence[int],
            snrs: Iterable[float], settings: Sequence[Setting], trials: int) -> list[Row]:
    code = bt.turbo_code.preset("paper", k)
    links = [Link(code, frames, options.sigma_from_snr(float(snr)))
             for snr in snrs for frames in frame_counts]
    outcomes = campaign.collect(args, Path(args.output, "trials.journal"), links, settings, trials)
    rows = []
    for link, by_setting in zip(links, outcomes):
        for setting in settings:
            rows.append(campaign.summarize("paper", link, setting, by_setting[setting]))
            if NO_STOP in settings:
                losses = [(full.right - stopped.right) / k
                          for full, stopped in zip(by_setting[NO_STOP], by_setting[setting])]
                rows[-1] |= zip(("loss", "loss_low", "loss_high"), mean_interval(losses, 0, 1))
    campaign.write_csv(Path(args.output, f"{name}.csv"), rows)
    return rows


def draw_figure_2(path: Path) -> None:
    figure, (axes,) = plots.new_figure(1, "Figure 2: the thresholds for K=512", width=7)
    a_values = np.linspace(3.0, 4.2, 25)
    for b in (1, 2, 3, 5, 7, 9):
        stops = [bt.stopping_thresholds(a, b) for a in a_values]
        line, = axes.plot(a_values, [bt.expected_waste(512, each) for each in stops],
                          label=f"B={b}")
        axes.plot(a_values, [100 * bt.max_expected_loss(512, each) for each in stops], "--",
                  color=line.get_color())
    axes.set(xlabel="A", ylabel="E(W), solid, and 100 E_max(L), dashed",
             yscale="log", ylim=(0.1, 1000))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    plots.save(figure, path)


def draw_figure_3(path: Path, rows: Sequence[Row]) -> None:
    figure, panels = plots.new_figure(2, "Figure 3: K=512, with (ES) and without (NES) early stop")
    for index, frames in enumerate(sorted({row["frames"] for row in rows})):
        for setting, name, style in ((NO_STOP, "NES", "-"), (FIGURE_3_STOP, "ES", "o--")):
            curve = [row for row in rows
                     if (row["frames"], row["thresholds"]) == (frames, setting.thresholds)]
            for axes, column in zip(panels, ("p_correct", "wasted")):
                plots.draw_curve(axes, curve, "snr_db", column, style, color=f"C{index}",
                                 label=f"M={frames}, {name}")
    panels[0].legend()
    plots.save(figure, path)


def draw_figure_4(path: Path, rows: Sequence[Row]) -> None:
    figure, panels = plots.new_figure(2, "Figure 4: other thresholds, for K=1024 and M=100")
    for setting in FIGURE_4_STOPS + [NO_STOP]:
        curve = [row for row in rows if row["thresholds"] == setting.thresholds]
        label = "no stop" if setting == NO_STOP else "A=" + setting.thresholds.replace(",", ", B=")
        for axes, column in zip(panels, ("loss", "wasted")):
            plots.draw_curve(axes, curve, "snr_db", column, label=label)
    panels[0].legend(loc="upper left")
    plots.save(figure, path)


def draw_comparison(path: Path, rows: Sequence[Row]) -> None:
    figure, panels = plots.new_figure(2, "Both methods on the same symbols: K=1024, M=100")
    for method in ("paper", "best"):
        curve = [row for row in rows if row["method"] == method]
        for axes, column in zip(panels, ("p_correct", "p_exact")):
            plots.draw_curve(axes, curve, "snr_db", column, label=f"method {method}")
    panels[0].legend()
    plots.save(figure, path)


def early_stopping_table(rows: Sequence[Row]) -> str:
    without, with_stop = ([row for row in rows if row["thresholds"] == setting.thresholds]
                          for setting in (NO_STOP, FIGURE_4_STOPS[0]))
    return format_table([("SNR, dB", "P_C without", "P_C with", "wasted without", "wasted with")]
                        + [(f"{full['snr_db']:.2f}", f"{full['p_correct']:.3f}",
                            f"{stopped['p_correct']:.3f}", f"{full['wasted']:.0f}",
                            f"{stopped['wasted']:.1f}")
                           for full, stopped in zip(without, with_stop)])


def run(args: argparse.Namespace) -> Exit:
    folder = Path(args.output)
    folder.mkdir(parents=True, exist_ok=True)
    table = thresholds.as_table([thresholds.describe(k, bt.thresholds_for_waste(k))
                                 for k in thresholds.TABLE_1_LENGTHS])
    (folder / "table1.md").write_text(table + "\n")
    print(f"Table 1\n\n{table}", flush=True)
    draw_figure_2(folder / "figure2.png")

    draw_figure_3(folder / "figure3.png", measure(
        args, "figure3", 512, (50, 100, 200), np.arange(-1, 4.6, 0.5), [NO_STOP, FIGURE_3_STOP],
        args.trials))
    rows = measure(args, "figure4", 1024, [100], (0, 0.5, 1, 1.25, 1.5, 1.75, 2, 2.25, 2.5),
                   [NO_STOP, *FIGURE_4_STOPS], args.trials)
    draw_figure_4(folder / "figure4.png", rows)
    print(f"\nEarly stopping at K=1024, M=100\n\n{early_stopping_table(rows)}", flush=True)

    draw_comparison(folder / "comparison.png", measure(
        args, "comparison", 1024, [100], np.arange(-1.5, 2.6, 0.25),
        [Setting("paper"), Setting("best")], max(1, args.trials // 10)))
    note(f"The figures and their numbers are in {folder}")
    return Exit.DONE
