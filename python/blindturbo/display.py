# SPDX-License-Identifier: GPL-3.0-or-later
"""The Qt displays. They are a module of their own, so that only their users load Qt."""

import html
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PyQt5 import QtCore, QtWidgets

from ._drawing import draw_recovery
from .blindturbo_python import bits_per_symbol, modulation

REFRESH_MILLISECONDS = 250
GREEN, AMBER, RED = "#1a7f37", "#9a6700", "#cf222e"
STATUS_COLOURS = {"recovered": GREEN, "needs_more_data": AMBER, "stopped": RED}
# More give a smoother picture, which is slower to draw and to follow a change. It is even, so
# that I and Q stay in their places.
SYMBOLS_SHOWN = 8192
SYMBOL_RANGE = 3  # the symbols' mean square is near 1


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


class _Panel(QtWidgets.QGroupBox):
    """A headline and a line of details above a figure. The Qt thread calls `refresh`."""

    def __init__(self, label: str, headline: str, inches: float,
                 refresh: Callable[[], None]) -> None:
        # Matplotlib settles on the Qt binding that is loaded already.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg

        super().__init__(label)
        self.figure = Figure(figsize=(inches, 2.8), layout="constrained")
        self.canvas = FigureCanvasQTAgg(self.figure)
        self.canvas.setMinimumSize(int(60 * inches), 240)
        self._headline = QtWidgets.QLabel(headline)
        self._headline.setWordWrap(True)
        self.details = QtWidgets.QLabel()
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self._headline)
        layout.addWidget(self.details)
        layout.addWidget(self.canvas, stretch=1)
        timer = QtCore.QTimer(self)
        timer.timeout.connect(refresh)
        timer.start(REFRESH_MILLISECONDS)

    def announce(self, state: str, colour: str, text: str) -> None:
        self._headline.setText(
            f"<b style='color:{colour}'>{html.escape(state)}</b>: {html.escape(text)}")


class recovery_display(gr.basic_block):
    """Shows results from the port `permutation`, and counts decoded PDUs from `frames`.

    Make it after the QApplication, and put widget() in a layout.
    """

    def __init__(self, label: str = "") -> None:
        super().__init__(name="recovery_display", in_sig=None, out_sig=None)
        # Handlers run on the block's thread and only set these; the Qt thread draws.
        self._result: SimpleNamespace | None = None
        self._drawn: SimpleNamespace | None = None
        self._decoded = self._failed = 0
        self._sigma = 0.0

        self._widget = _Panel(label, "Waiting for frames", 8, self._refresh)
        self._panels = self._widget.figure.subplots(1, 2)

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
            self._widget.details.setText(f"{self._decoded} frames decoded, {self._failed} failed; "
                                         f"σ = {self._sigma:.2f} in the last")
        result = self._result
        if result is None or result is self._drawn:
            return
        self._drawn = result
        details = [f"{result.frames_used} frames at σ = {result.sigma:.2f}", result.structure,
                   result.reason]
        self._widget.announce(result.status.replace("_", " ").capitalize(),
                              STATUS_COLOURS.get(result.status, ""),
                              "; ".join(filter(None, details)))
        for axes in self._panels:
            axes.clear()
            axes.grid(alpha=0.3)
        draw_recovery(self._panels, result)
        self._widget.canvas.draw_idle()


def _read_status(message: Any) -> SimpleNamespace:
    """Raises unless the message is a status of Blind Demodulator."""
    def field(key: str) -> Any:
        return pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)

    return SimpleNamespace(
        locked=pmt.to_bool(field("locked")),
        modulation=modulation(pmt.symbol_to_string(field("modulation"))),
        **{key: pmt.to_double(field(key))
           for key in ("time", "symbol_rate", "carrier_offset", "esn0_db")})


class demodulator_display(gr.sync_block):
    """Shows a Blind Demodulator's soft symbols, and its messages from the port `status`.

    Make it after the QApplication, and put widget() in a layout.
    """

    def __init__(self, label: str = "") -> None:
        super().__init__(name="demodulator_display", in_sig=[np.float32], out_sig=None)
        # The block's thread only replaces these; the Qt thread draws.
        self._status: SimpleNamespace | None = None
        self._drawn: SimpleNamespace | None = None
        self._symbols: NDArray[np.float32] = np.empty(0, np.float32)
        self._stopped = False

        self._widget = _Panel(label, "Searching for a signal", 4.4, self._refresh)
        self._axes = self._widget.figure.subplots()
        self._axes.set_axis_off()
        self.set_output_multiple(2)
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self._take_status)

    def widget(self) -> QtWidgets.QWidget:
        return self._widget

    def start(self) -> bool:
        self._stopped = False
        return True

    def stop(self) -> bool:
        self._stopped = True
        return True

    def work(self, inputs: list[NDArray[np.float32]], outputs: object) -> int:
        self._symbols = np.concatenate([self._symbols, inputs[0]])[-SYMBOLS_SHOWN:]
        return len(inputs[0])

    def _take_status(self, message: Any) -> None:
        try:
            self._status = _read_status(message)
        except (ValueError, RuntimeError, TypeError) as error:
            self.logger.warn(f"dropped a message that is no status of a demodulator: {error}")

    def _refresh(self) -> None:
        status, symbols = self._status, self._symbols
        if status is None:
            self._widget.details.setText("The stream ended without one; the log says why."
                                         if self._stopped else "")
        if status is None or status is self._drawn or not symbols.size:
            return
        self._drawn = status
        state, colour = ("Locked", GREEN) if status.locked else ("Lost", RED)
        self._widget.announce(state, colour, f"{status.modulation}, {status.symbol_rate:.0f} Bd")
        self._widget.details.setText(f"At {status.time:.1f} s: carrier {status.carrier_offset:+.1f}"
                                     f" Hz, Es/N0 {status.esn0_db:.1f} dB")
        self._draw(symbols, bits_per_symbol(status.modulation) == 2,
                   "C0" if status.locked else "grey")

    def _draw(self, symbols: NDArray[np.float32], in_pairs: bool, colour: str) -> None:
        axes, limits = self._axes, (-SYMBOL_RANGE, SYMBOL_RANGE)
        axes.clear()
        axes.grid(alpha=0.3)
        if in_pairs:
            axes.plot(symbols[0::2], symbols[1::2], ".", color=colour, markersize=2, alpha=0.4)
            axes.set(xlim=limits, ylim=limits, aspect="equal", xlabel="I", ylabel="Q")
        else:
            # Pairs of a binary signal's symbols would look like QPSK.
            axes.stairs(*np.histogram(symbols, 60, limits), fill=True, color=colour)
            axes.set(xlim=limits, aspect="auto", xlabel="Soft symbol", ylabel="Count")
        self._widget.canvas.draw_idle()
