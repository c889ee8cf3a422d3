# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a recovery, for the command line and the Qt display."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def draw_recovery(panels: Sequence[Any], result: Any, threshold: float | None = None) -> None:
    """Draw the permutation, and the search's confidence by iteration with its stop.

    `result` has the fields of a recovery_result, and `threshold` is the paper's A.
    """
    scatter, trace = panels
    entries, ambiguous = result.permutation, result.ambiguous
    known = np.flatnonzero(entries >= 0)
    dot = float(np.clip(4000 / max(1, known.size), 0.4, 12))
    scatter.scatter(known, entries[known], s=dot, linewidths=0)
    if ambiguous.size:
        scatter.scatter(ambiguous, entries[ambiguous], s=4 * dot + 2, linewidths=0, color="C1",
                        label=f"{ambiguous.size} ambiguous")
        scatter.legend(loc="upper right")
    scatter.set(xlabel="encoder 2's input i", ylabel="information bit,\npermutation[i]",
                xlim=(0, entries.size), ylim=(0, entries.size))

    is_paper = threshold is not None or result.epsilon.size > 0
    confidence = result.epsilon if is_paper else result.evidence
    trace.plot(np.arange(1, confidence.size + 1), confidence, linewidth=0.8)
    trace.set(xlabel="iteration", ylabel="ε" if is_paper else "log-likelihood\nratio, nats")
    if not confidence.size:
        trace.text(0.5, 0.5, "no search was run", ha="center", transform=trace.transAxes)
        trace.set(xticks=[], yticks=[])
    if threshold is not None:
        trace.axhline(threshold, color="gray", linestyle=":", label=f"A = {threshold:.2f}")
    if result.status == "stopped" and confidence.size:
        trace.axvline(confidence.size, color="C3", linestyle="--", label="stopped")
    if trace.get_legend_handles_labels()[0]:
        trace.legend()
