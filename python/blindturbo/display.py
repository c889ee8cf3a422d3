# SPDX-License-Identifier: GPL-3.0-or-later
"""The Qt display. It is a module of its own, so that only its users load Qt."""

import html
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from matplotlib.figure import Figure
from PyQt5 import QtCore, QtWidgets

from ._drawing import draw_recovery

REFRESH_MILLISECONDS = 250
STATUS_COLOURS = {"recovered": "#1a7f37", "needs_more_data": "#9a6700", "stopped": "#cf222e"}


def _field(message: Any, key: str) -> Any:
    return pmt.dict_ref(pmt.car(message), pmt.intern(key), pmt.PMT_NIL)


def _read_result(message: Any) -> SimpleNamespace:
    """Raises ValueError unless the message is a result of Interleaver Recovery."""
    if not (pmt.is_pdu(message) and pmt.is_s32vector(pmt.cdr(message))):
        raise ValueError("it is not a PDU with an s32 vector")
    structure = _field(message, "structure")
    name = pmt.dict_ref(structure, pmt.intern("name"), pmt.PMT_NIL)
    explanation = _field(message, "explanation")
    return SimpleNamespace(
        permutation=np.array(pmt.s32vector_elements(pmt.cdr(message)), int),
        ambiguous=np.array(pmt.s32vector_elements(_field(message, "ambiguous")), int),
        epsilon=np.array(pmt.f32vector_elements(_field(message, "epsilon"))),
        evidence=np.array(pmt.f32vector_elements(_field(message, "evidence"))),
        status=pmt.symbol_to_string(_field(message, "status")),
        reason=(bytes(pmt.u8vector_elements(explanation)).decode(errors="replace")
                if pmt.is_u8vector(explanation)
                else pmt.symbol_to_string(_field(message, "reason"))),
        frames_used=pmt.to_long(_field(message, "frames_used")),
        sigma=pmt.to_double(_field(message, "sigma")),
        structure=pmt.symbol_to_string(name) if pmt.is_symbol(name) else "",
    )


class recovery_display(gr.basic_block):
    """Shows results from the port `permutation`, and counts decoded PDUs from `frames`.

    Make it after the QApplication, and put widget() in a layout.
    """

    def __init__(self, label: str = "") -> None:
        # Matplotlib settles on the Qt binding that is loaded already.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg

        super().__init__(name="recovery_display", in_sig=None, out_sig=None)
        # Handlers run on the block's thread and only set these; the Qt thread draws.
        self._result: SimpleNamespace | None = None
        self._drawn: SimpleNamespace | None = None
        self._decoded = self._failed = 0
        self._sigma = 0.0

        figure = Figure(figsize=(8, 3.4), layout="constrained")
        self._panels = figure.subplots(1, 2)
        self._canvas = FigureCanvasQTAgg(figure)
        self._canvas.setMinimumSize(480, 240)
        self._status = QtWidgets.QLabel("Waiting for frames")
        self._status.setWordWrap(True)
        self._counts = QtWidgets.QLabel()
        self._widget = QtWidgets.QGroupBox(label)
        layout = QtWidgets.QVBoxLayout(self._widget)
        layout.addWidget(self._status)
        layout.addWidget(self._counts)
        layout.addWidget(self._canvas, stretch=1)
        self._timer = QtCore.QTimer(self._widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(REFRESH_MILLISECONDS)

        for port, handler in ("permutation", "_take_result"), ("frames", "_take_frame"):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), getattr(self, handler))

    def widget(self) -> QtWidgets.QWidget:
        return self._widget

    def _take_result(self, message: Any) -> None:
        try:
            result = _read_result(message)
            if np.any((result.ambiguous < 0) | (result.ambiguous >= result.permutation.size)):
                raise ValueError("an ambiguous index is outside the permutation")
            self._result = result
        except (ValueError, RuntimeError, TypeError) as error:
            self.logger.warn(f"dropped a message that is no result of a recovery: {error}")

    def _take_frame(self, message: Any) -> None:
        try:
            converged = pmt.to_bool(_field(message, "converged"))
            self._sigma = pmt.to_double(_field(message, "sigma"))
        except (ValueError, RuntimeError, TypeError) as error:
            self.logger.warn(f"dropped a message that is no decoded frame: {error}")
            return
        self._decoded += converged
        self._failed += not converged

    def _refresh(self) -> None:
        if self._decoded or self._failed:
            self._counts.setText(f"{self._decoded} frames decoded, {self._failed} failed; "
                                 f"σ = {self._sigma:.2f} in the last")
        result = self._result
        if result is None or result is self._drawn:
            return
        self._drawn = result
        details = [f"{result.frames_used} frames at σ = {result.sigma:.2f}", result.structure,
                   result.reason]
        self._status.setText(
            f"<b style='color:{STATUS_COLOURS.get(result.status, '')}'>"
            f"{html.escape(result.status.replace('_', ' ').capitalize())}</b>: "
            + html.escape("; ".join(filter(None, details))))
        for axes in self._panels:
            axes.clear()
            axes.grid(alpha=0.3)
        draw_recovery(self._panels, result)
        self._canvas.draw_idle()
