# SPDX-License-Identifier: GPL-3.0-or-later
"""Recover the unknown interleaver of a turbo-coded link, and decode the link."""

from .blindturbo_python import *  # noqa: F401, F403
from .blindturbo_python import __version__  # noqa: F401
from .simulation import transmit  # noqa: F401
