# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of a block's parameters in GNU Radio Companion, each fault told in a sentence.

Of a block definition's assertion that fails or raises, Companion shows only the source text. So
every definition has one assertion, a call of check(), which finds the block that is being
validated and gives each wrong parameter its own error message. What the library can judge is
left to it, so that Companion refuses what the flowgraph would.
"""

import inspect
import math
import numbers
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import blindturbo_python as bt

STANDARD_INTERLEAVERS = ("ccsds", "lte", "umts")
# The least and most of each number that has a range of its own.
RANGES = {
    "k": (bt.min_information_bits, bt.max_information_bits),
    "k_hint": (bt.min_information_bits, bt.max_information_bits),
    "batch_frames": (1, math.inf),
    "max_iterations": (1, 1000),
    "memory_mb": (1, math.inf),
    "threads": (0, 1024),
}
# As a count of MiB, this still fits 64 bits of bytes. No parameter has a use for more.
LARGEST_NUMBER = 2 ** 43


class _AlreadyMarked(Exception):
    """A check needs a parameter that is wrong itself, so it has nothing to add."""


class _Block:
    """The values of a Companion block's parameters, and the objects that they describe."""

    def __init__(self, block: Any) -> None:
        self._parameters = block.params
        self._flowgraph = block.parent_flowgraph

    def __contains__(self, key: str) -> bool:
        """Whether the parameter is in use: the others are hidden, or belong to other blocks."""
        return key in self._parameters and self._parameters[key].hide != "all"

    def __getitem__(self, key: str) -> Any:
        if not self._parameters[key].is_valid():
            raise _AlreadyMarked
        return self._parameters[key].get_evaluated()

    def path(self, key: str) -> Path:
        """Companion runs a flowgraph in its own folder, so a relative path may start there."""
        if not self[key]:
            raise ValueError("no file is chosen")
        path = Path(self[key])
        beside_flowgraph = Path(self._flowgraph.grc_file_path or "").parent / path
        return beside_flowgraph if os.path.exists(beside_flowgraph) else path

    def is_fixed_path(self, key: str) -> bool:
        """A path that is relative, or comes from a variable, may lead elsewhere at run time."""
        return os.path.isabs(self._parameters[key].value.strip("'\""))

    def code(self) -> bt.turbo_code | None:
        """None if the receiver is to identify it."""
        if self["code"] == "auto":
            return None
        if self["code"] == "file":
            return bt.load_code_file(self.path("code_file")).code
        return bt.turbo_code.preset(self["code"], self["k"], self["polynomials"])

    def known_code(self) -> bt.turbo_code:
        code = self.code()
        assert code
        return code


def _check_expression(parameter: Any) -> None:
    """Companion accepts some text that it then writes into a program that cannot run."""
    if not parameter.value.strip():
        raise ValueError(f"{parameter.name} is empty; expected a value such as {parameter.default}")
    try:
        value = parameter.parent_flowgraph.evaluate(parameter.to_code())
    except SyntaxError:
        raise ValueError(f"'{parameter.value}' is no Python expression; expected a variable, or "
                         "a value such as 48e3 or True") from None
    if parameter.dtype == "bool" and isinstance(value, str | list | tuple | dict):
        raise ValueError(f"{parameter.name} is {value!r}; expected True or False")


def _check_range(parameter: Any) -> None:
    value = parameter.get_evaluated()
    least, most = RANGES.get(parameter.key, (0, math.inf))
    if parameter.key == "k_hint" and value == 0:
        return
    if not least <= value <= most:
        expected = f"{least} or more" if most == math.inf else f"{least} to {most}"
        raise ValueError(f"{parameter.name} is {value}; expected {expected}")
    if value > LARGEST_NUMBER and parameter.key != "patience":
        raise ValueError(f"{parameter.name} is {value}, which is too large")


def _check_demodulator(block: _Block, hint: str | None = None) -> None:
    hints = {hint: block[hint]} if hint and block[hint] else {}
    bt.blind_demodulator(block["sample_rate"], **hints)


def _check_carrier_offset(block: _Block) -> None:
    offset = block["carrier_offset"]
    if not (offset is None or isinstance(offset, numbers.Real) and math.isfinite(offset)):
        raise ValueError(f"the carrier offset is {offset!r}; expected a number of hertz, or None")
    _check_demodulator(block, "carrier_offset")


def _check_interleaver(block: _Block) -> None:
    name = block["interleaver"]
    if name not in STANDARD_INTERLEAVERS:
        return
    k = block.known_code().information_bits
    try:
        bt.standard_interleaver(name, k)
    except ValueError as error:
        try:
            bt.standard_interleaver(name, 8 * k)
        except ValueError:
            raise error from None
        raise ValueError(f"{error}. K counts bits, and {k} bytes are {8 * k} bits") from None


def _check_permutation(block: _Block) -> None:
    code = block.known_code()
    try:
        bt.turbo_encoder(code, block["permutation"])
    except TypeError:
        raise ValueError("the permutation must be a list of the whole numbers from 0 to "
                         f"{code.information_bits - 1}, in any order") from None


def _check_index_list(block: _Block) -> None:
    entries = bt.load_interleaver(block.path("interleaver_path"))
    bt.turbo_encoder(block.known_code(), entries)


def _check_sync(block: _Block) -> None:
    sync = block["sync"]
    if sync == "ccsds" or sync == "standard" and block["code"].startswith("ccsds"):
        bt.ccsds_marker(block.known_code())
    elif sync == "tag" and "stream" in block and block["stream"] != "symbols":
        raise ValueError("a stream tag can mark frames only in real soft symbols; choose a "
                         "marker, or the Stream Type 'Soft symbols'")
    elif sync == "file" and block["code"] != "file":
        raise ValueError("there is no code file to say where frames start; choose the Code "
                         "'From a code file', or a marker")
    elif sync == "file" and not bt.load_code_file(block.path("code_file")).framing:
        raise ValueError(f"{block['code_file']} does not say where frames start; choose a "
                         "marker or an offset")


def _check_tag(block: _Block) -> None:
    if not block["tag"]:
        raise ValueError("the tag key is empty; expected the key of the tag on each frame's "
                         "first symbol")


def _recovers(block: _Block) -> bool:
    return "interleaver" not in block or block["interleaver"] == "unknown"


def _check_method(block: _Block) -> None:
    if _recovers(block) and (code := block.code()):
        method = bt.recovery_method.__members__[block["method"]]
        bt.interleaver_recovery(code, bt.recovery_options(method=method))


def _check_interleaver_file(block: _Block) -> None:
    if not block["interleaver_file"]:
        return
    if not _recovers(block):
        raise ValueError("the interleaver is given, so there is none to save or resume from; "
                         "clear this, or choose the Interleaver 'Recover it'")
    _check_output(block, "interleaver_file")
    bt.blind_turbo_receiver(block.code(), interleaver_file=block.path("interleaver_file"))


def _check_batch(block: _Block) -> None:
    if code := block.code():
        bt.frame_buffer(code, block["batch_frames"])


def _check_input(block: _Block, key: str) -> None:
    """The file is not opened, as it may be a pipe."""
    path = block.path(key)
    if os.path.isdir(path):
        raise ValueError(f"{path} is a folder; expected a file")
    if block.is_fixed_path(key) and not os.path.exists(path):
        raise ValueError(f"there is no file {path}")


def _check_output(block: _Block, key: str) -> None:
    path = block.path(key)
    if os.path.isdir(path):
        raise ValueError(f"{path} is a folder; expected a file")
    if block.is_fixed_path(key) and not os.path.isdir(path.parent):
        raise ValueError(f"there is no folder {path.parent} to write {path.name} in")


# By a parameter's id, and for `path` by its type. Each raises what is wrong.
CHECKS: dict[str, Callable[[_Block], object]] = {
    "sample_rate": _check_demodulator,
    "symbol_rate": lambda block: _check_demodulator(block, "symbol_rate"),
    "carrier_offset": _check_carrier_offset,
    "polynomials": _Block.code,
    "code_file": _Block.code,
    "interleaver": _check_interleaver,
    "interleaver_path": _check_index_list,
    "permutation": _check_permutation,
    "sync": _check_sync,
    "marker": lambda block: bt.parse_marker(block["marker"]),
    "tag": _check_tag,
    "batch_frames": _check_batch,
    "method": _check_method,
    "interleaver_file": _check_interleaver_file,
    "crc": lambda block: bt.decoder_options(crc=block["crc"]),
    "file_open": lambda block: _check_input(block, "path"),
    "file_save": lambda block: _check_output(block, "path"),
}


def _check_parameter(block: _Block, parameter: Any) -> None:
    if parameter.dtype in ("int", "real", "raw", "bool"):
        _check_expression(parameter)
    if parameter.dtype in ("int", "real"):
        _check_range(parameter)
    if own_check := CHECKS.get(parameter.dtype if parameter.key == "path" else parameter.key):
        own_check(block)


def _sentence(error: Exception) -> str:
    """The library's messages are clauses. One that starts with a file's name keeps its case."""
    text = str(error)
    if text.split()[0].isalpha():
        text = text[0].upper() + text[1:]
    return f"{text}."


def _block_being_validated() -> Any:
    """An assertion is given only the parameters' values, so look among its callers."""
    frame = inspect.currentframe()
    while frame and not getattr(frame.f_locals.get("self"), "is_block", False):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


def check() -> bool:
    """Mark the wrong parameters of the block whose assertion calls this. It always holds.

    Called from anywhere else it does nothing, and a fault shows when the flowgraph starts.
    """
    validated = _block_being_validated()
    if not validated:
        return True
    block = _Block(validated)
    # A parameter is listed after those that its check needs, so a fault is told only once.
    for key, parameter in validated.params.items():
        if key in block and parameter.is_valid():
            try:
                _check_parameter(block, parameter)
            except _AlreadyMarked:
                pass
            except (ValueError, RuntimeError, OSError) as error:
                parameter.add_error_message(_sentence(error))
    return True
