# SPDX-License-Identifier: GPL-3.0-or-later
"""The Qt widget that both displays are made of."""

import html
from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure
from PyQt5 import QtCore, QtWidgets

REFRESH_MILLISECONDS = 250
# A window opens at this many times the size that its widgets need. More is easier to read, and
# leaves room for long sentences, but covers more of the screen.
ROOM_TO_SPARE = 1.25


class Panel(QtWidgets.QGroupBox):
    """Lines of text above a row of figures. The Qt thread calls `refresh`."""

    def __init__(self, label: str, refresh: Callable[[], None]) -> None:
        super().__init__(label)
        self._lines = QtWidgets.QVBoxLayout()
        self._figures = QtWidgets.QHBoxLayout()
        self._figures.setSpacing(0)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(self._lines)
        layout.addLayout(self._figures, stretch=1)
        self._was_shown = False
        timer = QtCore.QTimer(self)
        timer.timeout.connect(refresh)
        timer.start(REFRESH_MILLISECONDS)

    def add_line(self, text: str = "", beside: Any = None) -> Any:
        """Return the line's QLabel. `beside` is a widget for its right end."""
        label = QtWidgets.QLabel(text)
        label.setWordWrap(True)
        row = QtWidgets.QHBoxLayout()
        row.addWidget(label, stretch=1)
        if beside is not None:
            row.addWidget(beside)
        self._lines.addLayout(row)
        return label

    def add_figure(self, width: int, height: int) -> Figure:
        """The size is the least at which the figure is legible, in pixels."""
        # Matplotlib settles on the Qt binding that is loaded already.
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg

        # Not the constrained layout: in Matplotlib 3.6, it leaks about 60 kB at each redraw.
        figure = Figure(figsize=(width / 100, height / 100), dpi=100, tight_layout={"pad": 0.4})
        canvas = FigureCanvasQTAgg(figure)
        canvas.setMinimumSize(width, height)
        # A canvas asks for the size that it has, so a window would scroll rather than shrink it.
        canvas.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self._figures.addWidget(canvas, stretch=width)
        return figure

    def sizeHint(self) -> Any:
        return self.minimumSizeHint() * ROOM_TO_SPARE

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not self._was_shown:
            self._was_shown = True
            QtCore.QTimer.singleShot(0, self._fit_window)

    def _fit_window(self) -> None:
        """Companion's windows open small, and scroll. Enlarge one that cuts its widgets off."""
        window, area = self.window(), self.parent()
        while area is not None and not isinstance(area, QtWidgets.QScrollArea):
            area = area.parent()
        if area is None:
            return
        if area.horizontalScrollBar().maximum() or area.verticalScrollBar().maximum():
            room = area.maximumViewportSize()
            needed: Any = area.widget().minimumSizeHint() * ROOM_TO_SPARE
            wanted = window.size() - room + needed.expandedTo(room)
            window.resize(wanted.boundedTo(window.screen().availableSize()))


def headline(state: str, colour: str, text: str) -> str:
    return f"<b style='color:{colour}'>{html.escape(state)}</b>: {html.escape(text)}"
