# SPDX-License-Identifier: GPL-3.0-or-later
"""Trials over a grid, with a journal from which an interrupted run goes on."""

from __future__ import annotations

import argparse
import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TextIO

from ..blindturbo_python import __version__
from . import options, workers
from .console import Progress, note
from .trials import Link, Outcome, Setting, mean_interval, run_trial, wilson_interval

TRIALS_PER_TASK = 5
Row = dict[str, Any]


class Journal:
    """Outcomes by trial, kept as lines of JSON. A line that a crash cut short is ignored."""

    def __init__(self, file: TextIO, seed: int) -> None:
        self._file, self._seed = file, seed
        self._outcomes: dict[tuple[str, int], Outcome] = {}
        file.seek(0)
        line = "\n"
        for line in file:
            try:
                point, trial, outcome = json.loads(line)
                self._outcomes[point, trial] = Outcome(*outcome)
            except (ValueError, TypeError):
                continue
        if not line.endswith("\n"):
            file.write("\n")

    def point(self, link: Link, setting: Setting) -> str:
        return " ".join(map(str, [__version__, self._seed, *link, *setting]))

    def get(self, link: Link, setting: Setting, trials: int) -> dict[int, Outcome]:
        point = self.point(link, setting)
        return {trial: self._outcomes[point, trial] for trial in range(trials)
                if (point, trial) in self._outcomes}

    def add(self, link: Link, setting: Setting, trial: int, outcome: Outcome) -> None:
        point = self.point(link, setting)
        self._outcomes[point, trial] = outcome
        print(json.dumps([point, trial, outcome]), file=self._file, flush=True)


def run_trials(link: Link, seed: int,
               work: list[tuple[int, list[Setting]]]) -> list[tuple[Setting, int, Outcome]]:
    return [(setting, trial, outcome) for trial, settings in work
            for setting, outcome in zip(settings, run_trial(link, settings, seed, trial))]


def collect(args: argparse.Namespace, journal_path: Path, links: Sequence[Link],
            settings: Sequence[Setting], trials: int) -> list[dict[Setting, list[Outcome]]]:
    """For each link, the outcomes of each setting. Only what the journal lacks is run."""
    for link in links:
        options.check_memory(
            link.frames * link.code.frame_length() * options.RECOVERY_BYTES_PER_SYMBOL,
            f"a trial with {link.frames} frames")
    with open(journal_path, "a+", errors="replace") as file, Progress() as progress:
        journal = Journal(file, args.seed)
        tasks = []
        total, done = len(links) * len(settings) * trials, 0
        for link in links:
            known = {setting: journal.get(link, setting, trials) for setting in settings}
            done += sum(map(len, known.values()))
            work = [(trial, missing) for trial in range(trials)
                    if (missing := [each for each in settings if trial not in known[each]])]
            tasks += [(link, args.seed, work[start:start + TRIALS_PER_TASK])
                      for start in range(0, len(work), TRIALS_PER_TASK)]
        if done:
            note(f"Resuming: {done} of {total} trials are in {journal_path}")
        for index, results in workers.run_tasks(args, run_trials, tasks):
            for result in results:
                journal.add(tasks[index][0], *result)
            done += len(results)
            progress.show("trials", done, total)
        return [{setting: list(journal.get(link, setting, trials).values())
                 for setting in settings} for link in links]


def summarize(name: str, link: Link, setting: Setting, outcomes: Sequence[Outcome]) -> Row:
    k, trials = link.code.information_bits, len(outcomes)
    row: Row = {"code": name, "K": k, "frames": link.frames, "sigma": link.sigma,
                "snr_db": options.snr_from_sigma(link.sigma), "method": setting.method,
                "thresholds": setting.thresholds, "trials": trials}
    for column, interval in [
        ("p_exact", wilson_interval(sum(each.right == k for each in outcomes), trials)),
        ("p_correct", mean_interval([each.right / k for each in outcomes], 0, 1)),
        ("wasted", mean_interval([each.wrong for each in outcomes], 0, k)),
    ]:
        row |= zip([column, f"{column}_low", f"{column}_high"], interval)
    return row | {"iterations": sum(each.iterations for each in outcomes) / trials,
                  "successes": sum(each.success for each in outcomes),
                  "false_successes": sum(each.false_success for each in outcomes)}


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    with open(path, "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows({column: f"{value:.6g}" if isinstance(value, float) else value
                          for column, value in row.items()} for row in rows)
