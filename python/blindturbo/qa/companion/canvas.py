# SPDX-License-Identifier: GPL-3.0-or-later
"""Lay flowgraphs out as Companion's editor does, and print their geometry as JSON.

Usage: canvas.py BLOCKS_FOLDER FLOWGRAPH...   It needs an X display.
"""

import json
import sys
from pathlib import Path
from unittest import mock

import cairo
import gi
import numpy as np
import yaml
from gnuradio import gr

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")

from gi.repository import Gtk  # noqa: E402
from gnuradio.grc.gui.Platform import Platform  # noqa: E402
from gnuradio.grc.gui import Actions  # noqa: E402 (it imports only after Platform)

STOCK = Path(gr.prefix()) / "share/gnuradio/grc/blocks"
POINTS_PER_SEGMENT = 50


def load_platform(blocks_folder, flowgraphs):
    """With only the stock blocks that the flowgraphs use, as all would take seconds."""
    used = {block["id"] for path in flowgraphs
            for block in yaml.safe_load(Path(path).read_text())["blocks"]}
    first_lines = {f"id: {name}" for name in used | {"options"}}
    stock = [path for path in STOCK.glob("*.block.yml")
             if first_lines & set(path.read_text().splitlines())]
    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    platform._docstring_extractor = mock.Mock()
    platform.build_library(map(str, [*STOCK.glob("*.domain.yml"), *stock, blocks_folder]))
    for name, action in vars(Actions).items():
        if name.startswith("TOGGLE_"):
            action.set_active(bool(action.default))
    return platform


def points_along(wire):
    corners = np.array([point for _, point in wire._line_path_cr.copy_path_flat()])
    points = np.linspace(corners[:-1], corners[1:], POINTS_PER_SEGMENT).reshape(-1, 2)
    return (points + wire.coordinate).round().tolist()


def geometry(platform, path):
    """Rectangles are (left, top, right, bottom). A block's does not include its ports."""
    with mock.patch("gnuradio.grc.gui.canvas.flowgraph._ContextMenu"):
        flowgraph = platform.make_flow_graph(path)
    flowgraph.update()
    flowgraph.draw(cairo.Context(cairo.RecordingSurface(cairo.CONTENT_ALPHA, None)))
    blocks = {}
    for block in flowgraph.blocks:
        left, top = block.coordinate
        blocks[block.name] = (left, top, left + block.width, top + block.height)
        if block.comment:
            blocks[f"{block.name}'s comment"] = block.get_extents_comment()
    return {"extents": flowgraph.get_extents(), "blocks": blocks,
            "wires": {"{0}.{1} to {2}.{3}".format(*wire.export_data()): points_along(wire)
                      for wire in flowgraph.connections}}


if __name__ == "__main__":
    application = Gtk.Application()
    application.set_default()
    loaded = load_platform(sys.argv[1], sys.argv[2:])
    json.dump({Path(path).name: geometry(loaded, path) for path in sys.argv[2:]}, sys.stdout)
