# SPDX-License-Identifier: GPL-3.0-or-later
"""The Qt displays. They are a module of their own, so that only their users load Qt."""

import math
import time
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray
from PyQt5 import QtWidgets

from ._drawing import draw_recovery
from ._panel import Panel, headline
from ._timeline import (AMBER, GREEN, GREY, RED, SPANS, STATE_COLOURS, History, Sample, Timeline,
                        Totals, esn0_db)
from .blindturbo_python import bits_per_symbol, modulation

# Between two points of the timeline. Each redraws it, which takes Matplotlib tens of milliseconds.
TIMELINE_SECONDS = 1
MALFORMED = (ValueError, RuntimeError, TypeError)  # what reading the wrong PMT raises
STATUS_COLOURS = {"recovered": GREEN, "needs_more_data": AMBER, "stopped": RED}
# More give a smoother picture, which is slower to draw and to follow a change. It is even, so
# that I and Q stay in their places.
SYMBOLS_SHOWN = 8192
SYMBOL_RANGE = 3  # the symbols' mean square is near 1


def _entry(dictionary: Any, key: str) -> Any:
    return pmt.dict_ref(dictionary, pmt.intern(key), pmt.PMT_NIL)


def _field(pdu: Any, key: str) -> Any:
    return _entry(pmt.car(pdu), key)


def _to_text(vector: Any) -> str:
    return bytes(pmt.u8vector_elements(vector)).decode(errors="replace")


def _read_result(message: Any) -> SimpleNamespace:
    """Raises ValueError unless the message is a result of Interleaver Recovery."""
    if not (pmt.is_pdu(message) and pmt.is_s32vector(pmt.cdr(message))):
        raise ValueError("it is not a PDU with an s32 vector")
    name = _entry(_field(message, "structure"), "name")
    explanation = _field(message, "explanation")
    return SimpleNamespace(
        permutation=np.array(pmt.s32vector_elements(pmt.cdr(message)), int),
        ambiguous=np.array(pmt.s32vector_elements(_field(message, "ambiguous")), int),
        epsilon=np.array(pmt.f32vector_elements(_field(message, "epsilon"))),
        evidence=np.array(pmt.f32vector_elements(_field(message, "evidence"))),
        status=pmt.symbol_to_string(_field(message, "status")),
        reason=(_to_text(explanation) if pmt.is_u8vector(explanation)
                else pmt.symbol_to_string(_field(message, "reason"))),
        frames_used=pmt.to_long(_field(message, "frames_used")),
        sigma=pmt.to_double(_field(message, "sigma")),
        structure=pmt.symbol_to_string(name) if pmt.is_symbol(name) else "",
    )


def _read_frame(message: Any) -> SimpleNamespace:
    """Raises unless the message is a decoded frame. It need not name its code."""
    name, k = _field(message, "code"), _field(message, "information_bits")
    k = pmt.to_long(k) if pmt.is_integer(k) else None
    return SimpleNamespace(
        converged=pmt.to_bool(_field(message, "converged")),
        sigma=pmt.to_double(_field(message, "sigma")), k=k, arrival=time.monotonic(),
        code=f"{pmt.symbol_to_string(name)}, K={k}" if k and pmt.is_symbol(name) else "")


def _read_state(message: Any) -> tuple[str, str]:
    return (pmt.symbol_to_string(_entry(message, "state")), _to_text(_entry(message, "text")))


class _display_block:
    """What both displays do alike. Handlers run on the block's thread, and only replace
    attributes; the Qt thread reads those and draws."""

    _widget: Panel
    _stopped = False

    def widget(self) -> QtWidgets.QWidget:
        return self._widget

    def start(self) -> bool:
        self._stopped = False
        return True

    def stop(self) -> bool:
        self._stopped = True
        return True


class recovery_display(_display_block, gr.basic_block):
    """Shows decoded PDUs from the port `frames`, results from `permutation`, and `state`.

    Any of them may be left open. Make it after the QApplication, and put widget() in a layout.
    """

    def __init__(self, label: str = "") -> None:
        super().__init__(name="recovery_display", in_sig=None, out_sig=None)
        self._result: SimpleNamespace | None = None
        self._drawn: SimpleNamespace | None = None
        self._frame: SimpleNamespace | None = None
        self._state: tuple[str, str] | None = None
        self._totals = Totals()
        self._history = History()
        self._start_time = time.monotonic()

        self._widget = Panel(label, self._refresh)
        self._span = QtWidgets.QComboBox()
        self._span.addItems(SPANS)
        self._span.currentIndexChanged.connect(lambda _: self._draw_timeline())
        self._state_line = self._widget.add_line("Waiting for frames")
        self._result_line = self._widget.add_line()
        self._frames_line = self._widget.add_line(beside=self._span)
        self._panels = self._widget.add_figure(280, 330).subplots(2)
        self._no_result = self._panels[0].figure.text(
            0.5, 0.5, "No interleaver has\nbeen recovered.", ha="center", color=GREY)
        self._timeline_figure = self._widget.add_figure(440, 330)
        self._timeline = Timeline(self._timeline_figure)
        self._draw_result()
        self._draw_timeline()

        for port, handler in (("permutation", self._take_result), ("frames", self._take_frame),
                              ("state", self._take_state)):
            self.message_port_register_in(pmt.intern(port))
            self.set_msg_handler(pmt.intern(port), handler)

    def _take_result(self, message: Any) -> None:
        try:
            result = _read_result(message)
            if np.any((result.ambiguous < 0) | (result.ambiguous >= result.permutation.size)):
                raise ValueError("an ambiguous index is outside the permutation")
            self._result = result
        except MALFORMED as error:
            self.logger.warn(f"dropped a message that is no result of a recovery: {error}")

    def _take_frame(self, message: Any) -> None:
        try:
            frame = _read_frame(message)
        except MALFORMED as error:
            self.logger.warn(f"dropped a message that is no decoded frame: {error}")
            return
        k_changed = self._frame and frame.k != self._frame.k
        if k_changed and self._result and self._result.permutation.size != frame.k:
            self._result = None  # It was of the link before.
        self._totals = self._totals.with_frame(frame.converged, frame.sigma)
        self._frame = frame

    def _take_state(self, message: Any) -> None:
        try:
            self._state = _read_state(message)
        except MALFORMED as error:
            self.logger.warn(f"dropped a message that is no state of a receiver: {error}")

    def _current_state(self) -> tuple[str, str]:
        """The last message on `state`, or else what the frames show.

        They also know better while decoding, as the link may change with no change of state.
        """
        if self._state and not (self._state[0] == "decoding" and self._frame):
            return self._state
        if self._frame:
            return ("decoding" if self._state or self._frame.converged else "failing",
                    f"the last frame came {time.monotonic() - self._frame.arrival:.0f} s ago")
        return ("recovering", "no frame has come yet") if self._result else ("", "")

    def _refresh(self) -> None:
        if self._result is not self._drawn:
            self._draw_result()
        state, text = self._current_state()
        frame, totals, last = self._frame, self._totals, self._history.latest
        if state:
            text = text.removeprefix(f"{state} ")
            text += " (the stream has ended)" if self._stopped else ""
            self._state_line.setText(
                headline(state.capitalize(), STATE_COLOURS.get(state, GREY), text))
        if frame:
            self._frames_line.setText(_describe_frames(frame, totals))

        code = frame.code if frame and state not in ("searching", "identifying") else ""
        now = Sample(time.monotonic() - self._start_time, state, code, totals)
        if self._stopped:  # Time stands still once all is shown, so that the pass stays in view.
            is_due = now._replace(seconds=last.seconds) != last
        else:
            is_due = now.seconds // TIMELINE_SECONDS > last.seconds // TIMELINE_SECONDS
        if is_due:
            self._history.add(now)
            self._draw_timeline()

    def _draw_timeline(self) -> None:
        self._timeline.draw(self._history.samples(SPANS[self._span.currentText()]))
        self._timeline_figure.canvas.draw_idle()

    def _draw_result(self) -> None:
        result = self._drawn = self._result
        for axes in self._panels:
            axes.clear()
            axes.grid(alpha=0.3)
            axes.set_visible(result is not None)
        self._no_result.set_visible(result is None)
        self._result_line.setText(_describe_result(result) if result else "")
        if result:
            draw_recovery(self._panels, result)
        self._panels[0].figure.canvas.draw_idle()


def _describe_frames(frame: SimpleNamespace, totals: Totals) -> str:
    ratio = esn0_db(frame.sigma)
    counts = f"{totals.decoded} frames decoded, {totals.failed} failed"
    noise = f"Es/N0 = {ratio:.1f} dB (σ = {frame.sigma:.2f}) in the last"
    return "; ".join(filter(None, [frame.code, counts, "" if math.isnan(ratio) else noise]))


def _describe_result(result: SimpleNamespace) -> str:
    details = [f"{result.frames_used} frames at σ = {result.sigma:.2f}", result.structure,
               result.reason]
    return headline(result.status.replace("_", " ").capitalize(),
                    STATUS_COLOURS.get(result.status, GREY), "; ".join(filter(None, details)))


def _read_status(message: Any) -> SimpleNamespace:
    """Raises unless the message is a status of Blind Demodulator."""
    return SimpleNamespace(
        locked=pmt.to_bool(_entry(message, "locked")),
        modulation=modulation(pmt.symbol_to_string(_entry(message, "modulation"))),
        **{key: pmt.to_double(_entry(message, key))
           for key in ("time", "symbol_rate", "carrier_offset", "esn0_db")})


class demodulator_display(_display_block, gr.sync_block):
    """Shows a Blind Demodulator's soft symbols, and its messages from the port `status`.

    Make it after the QApplication, and put widget() in a layout.
    """

    def __init__(self, label: str = "") -> None:
        super().__init__(name="demodulator_display", in_sig=[np.float32], out_sig=None)
        self._status: SimpleNamespace | None = None
        self._drawn: SimpleNamespace | None = None
        self._symbols: NDArray[np.float32] = np.empty(0, np.float32)

        self._widget = Panel(label, self._refresh)
        self._lock_line = self._widget.add_line("Searching for a signal")
        self._details_line = self._widget.add_line()
        self._axes = self._widget.add_figure(300, 200).subplots()
        self._axes.set_axis_off()
        self.set_output_multiple(2)
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self._take_status)

    def work(self, inputs: list[NDArray[np.float32]], outputs: object) -> int:
        self._symbols = np.concatenate([self._symbols, inputs[0]])[-SYMBOLS_SHOWN:]
        return len(inputs[0])

    def _take_status(self, message: Any) -> None:
        try:
            self._status = _read_status(message)
        except MALFORMED as error:
            self.logger.warn(f"dropped a message that is no status of a demodulator: {error}")

    def _refresh(self) -> None:
        status, symbols = self._status, self._symbols
        if status is None:
            self._details_line.setText("The stream ended without one; the log says why."
                                       if self._stopped else "")
        if status is None or status is self._drawn or not symbols.size:
            return
        self._drawn = status
        state, colour = ("Locked", GREEN) if status.locked else ("Lost", RED)
        self._lock_line.setText(
            headline(state, colour, f"{status.modulation}, {status.symbol_rate:.0f} Bd"))
        self._details_line.setText(f"At {status.time:.1f} s: carrier {status.carrier_offset:+.1f}"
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
        axes.figure.canvas.draw_idle()
