#!/usr/bin/python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Write sent.u8: random frames that each end in the CCSDS CRC-16, as pdu_chain.grc expects."""

import binascii
import random
from pathlib import Path

FRAMES = 100
K = 1784

generator = random.Random(1)
payloads = [generator.randbytes(K // 8 - 2) for _ in range(FRAMES)]
Path("sent.u8").write_bytes(b"".join(
    data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "big") for data in payloads))
