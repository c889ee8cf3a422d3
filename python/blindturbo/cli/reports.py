# SPDX-License-Identifier: GPL-3.0-or-later
"""Results as JSON and as text."""

from typing import Any

import numpy as np

from .. import blindturbo_python as bt
from .console import abridged


def code_json(code: bt.turbo_code) -> dict[str, Any]:
    return {"information_bits": code.information_bits, "first": str(code.first),
            "second": str(code.second), "pattern": code.pattern, "tail": code.tail.name}


def framing_json(framing: bt.framing) -> dict[str, Any]:
    return {"marker": bt.format_marker(framing.marker), "randomized": framing.randomized,
            "inverted": framing.inverted, "offset": framing.offset}


def recovery_json(result: bt.recovery_result) -> dict[str, Any]:
    structure = result.structure
    return {
        "success": result.success,
        "status": result.status,
        "reason": result.reason,
        "iterations": result.iterations,
        "frames_used": result.frames_used,
        "frames_needed": result.frames_needed,
        "sigma": result.sigma,
        "seconds": result.seconds,
        "inverted": result.inverted,
        "structure": structure and {"name": structure.name, "parameters": structure.parameters},
        "ambiguous": result.ambiguous.tolist(),
        "permutation": result.permutation.tolist(),
        "epsilon": result.epsilon.astype(float).round(4).tolist(),
        "evidence": result.evidence.astype(float).round(2).tolist(),
    }


def recovery_fields(result: bt.recovery_result) -> list[tuple[str, object]]:
    entries, ambiguous = result.permutation.tolist(), result.ambiguous.tolist()
    fields: list[tuple[str, object]] = [("status", result.status)]
    if result.reason:
        fields.append(("reason", result.reason))
    if result.frames_needed and not result.success:
        fields.append(("needs", f"about {result.frames_needed} frames"))
    if result.status == "stopped":
        reached = np.count_nonzero(result.permutation >= 0)
        fields.append(("reached", f"{reached} of {len(entries)} entries, which may be wrong"))
    else:
        fields += [
            ("permutation", f"{abridged(entries)} ({len(entries)} entries)"),
            ("ambiguous", f"{len(ambiguous)}, at {abridged(ambiguous)}" if ambiguous else "none"),
        ]
    if result.structure:
        fields.append(("structure", result.structure))
    if result.inverted:
        fields.append(("polarity", "inverted"))
    return fields + [("iterations", result.iterations), ("frames used", result.frames_used),
                     ("sigma", f"{result.sigma:.3f}")]
