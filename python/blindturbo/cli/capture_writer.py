# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes soft symbols or IQ samples in the formats that the commands read."""

from __future__ import annotations

import json
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import captures

Write = Callable[[NDArray[Any]], object]

# What each format stores a symbol as, and what it stores I and Q as.
SYMBOL_TYPES = {"f32": "<f4", "i8": "i1", "u8": "u1", "i16": "<i2", "cf32": "<c8", "npy": "<f4",
                "sigmf": "<f4", "f64": "<f8", "f32_be": ">f4", "i16_be": ">i2", "text": "<f4",
                "packed": "?", "packed_lsb": "?"}
IQ_TYPES = {"cf32": "<f4", "cs16": "<i2", "cs8": "i1", "cu8": "u1", "wav": "<i2", "sigmf": "<i2",
            "cf64": "<f8", "cf32_be": ">f4", "cs16_be": ">i2"}
FORMATS = list(SYMBOL_TYPES | IQ_TYPES)
BIT_ORDERS: dict[str, Literal["big", "little"]] = {"packed": "big", "packed_lsb": "little"}

WAV_SAMPLE_BYTES = 4
WAV_MAX_SIZE = 2**32 - 1  # which also stands for a size that is unknown, or is in RF64's chunk


def named_format(path: str) -> str | None:
    extension = captures.format_name(Path(path).suffix[1:].partition("-")[0])
    return extension if extension in FORMATS else None


def quantize(numbers: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        zero = limits.max / 2 if dtype.kind == "u" else 0
        numbers = np.clip(np.rint(numbers + zero), max(limits.min, -limits.max), limits.max)
    return numbers.astype(dtype)


def wav_header(sample_rate: int, file_size: int | None = None) -> bytes:
    """Always of one length, so that it can be rewritten: as RF64, if the file is large."""
    layout = struct.Struct("<4sI4s 4sIQQQI 4sIHHIIHH 4sI")
    riff_size = file_size - 8 if file_size else 0
    data_size = file_size - layout.size if file_size else 0
    large = riff_size >= WAV_MAX_SIZE
    stated = file_size and not large
    return layout.pack(
        b"RF64" if large else b"RIFF", riff_size if stated else WAV_MAX_SIZE, b"WAVE",
        b"ds64" if large else b"JUNK", 28, riff_size, data_size, data_size // WAV_SAMPLE_BYTES, 0,
        b"fmt ", 16, 1, 2, sample_rate, sample_rate * WAV_SAMPLE_BYTES, WAV_SAMPLE_BYTES, 16,
        b"data", data_size if stated else WAV_MAX_SIZE)


@dataclass
class CaptureFile:
    """A capture to be written: IQ if it has a sample rate, and otherwise soft symbols."""

    path: str
    format: str
    sample_rate: float | None

    def __post_init__(self) -> None:
        self._spare_bits = np.empty(0, bool)  # Too few to fill a byte.
        if self.sample_rate and self.format not in IQ_TYPES:
            raise ValueError(f"{self.format} cannot hold IQ; use one of {', '.join(IQ_TYPES)}")
        if self.format == "wav" and self.sample_rate and (
                self.sample_rate % 1 or self.sample_rate * WAV_SAMPLE_BYTES > WAV_MAX_SIZE):
            raise ValueError("a WAV's sample rate must be a whole number, up to about 1G, not "
                             f"{self.sample_rate}")
        if self.format == "sigmf":
            if self.path == "-":
                raise ValueError("a SigMF recording is two files, and cannot go to standard output")
            self.path = str(Path(self.path).with_suffix(".sigmf-data"))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype((IQ_TYPES if self.sample_rate else SYMBOL_TYPES)[self.format])

    @contextmanager
    def writing(self, symbols: int) -> Iterator[Write]:
        """Give a function that takes arrays. `symbols` is the length for an .npy header."""
        with ExitStack() as stack:
            file = (sys.stdout.buffer if self.path == "-"
                    else stack.enter_context(open(self.path, "wb")))
            wav_rate = int(self.sample_rate or 0)
            if self.format == "wav":
                file.write(wav_header(wav_rate))
            elif self.format == "npy":
                np.lib.format.write_array_header_1_0(file, {
                    "descr": self.dtype.str, "fortran_order": False, "shape": (symbols,)})
            elif self.format == "sigmf":
                Path(self.path).with_suffix(".sigmf-meta").write_text(self._sigmf_metadata())
            yield lambda values: file.write(self._encode(values))
            file.write(self._pack(np.zeros(-self._spare_bits.size % 8, bool)))
            if self.format == "wav" and self.path != "-" and file.seekable():
                header = wav_header(wav_rate, file.tell())
                file.seek(0)
                file.write(header)

    def _encode(self, values: NDArray[Any]) -> bytes:
        if self.format in BIT_ORDERS:
            return self._pack(values.ravel() > 0)
        if self.format == "text":
            return "".join(f"{value:.6g}\n" for value in values.ravel().tolist()).encode()
        numbers = values.view(values.real.dtype)  # I and Q in turn, if they are complex
        return quantize(numbers, self.dtype).tobytes()

    def _pack(self, more: NDArray[np.bool_]) -> bytes:
        bits = np.concatenate([self._spare_bits, more])
        whole, self._spare_bits = np.split(bits, [bits.size - bits.size % 8])
        return np.packbits(whole, bitorder=BIT_ORDERS.get(self.format, "big")).tobytes()

    def _sigmf_metadata(self) -> str:
        content = ({"core:datatype": "ci16_le", "core:sample_rate": self.sample_rate}
                   if self.sample_rate else {"core:datatype": "rf32_le"})
        return json.dumps({
            "global": {**content, "core:version": "1.0.0"},
            "captures": [{"core:sample_start": 0}], "annotations": []}, indent=2) + "\n"
