# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands, on captures whose link changes or starts late, and on live pipes."""

import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

FIRST = "--code ccsds-1/2 -K 1784"
SECOND = "--code ccsds-1/3 -K 3568"
LATE = (1 << 25) + (1 << 23)  # More than one search holds, by a whole piece of the file.
FRAMING = "--marker --randomize --sigma 0.6"


def noise(count):
    return np.float32(0.6) * np.random.default_rng(1).standard_normal(count, np.float32)


@pytest.fixture
def send(command):
    """The soft symbols of a link, and its frames."""

    def simulate(flags):
        command(f"simulate x.f32 {FRAMING} {flags}")
        return np.fromfile("x.f32", np.float32), Path("x.f32.frames").read_bytes()

    return simulate


def test_decode_reports_each_link(command, send):
    links = [send(f"{code} --interleaver ccsds --frames 12 --seed {seed}")
             for seed, code in enumerate([FIRST, SECOND, FIRST])]
    np.concatenate([part for symbols, _ in links for part in (noise(5000), symbols)]).tofile("f32")
    report = command("decode f32 -o out --json --frame-log log").json
    written, start = Path("out").read_bytes(), 0
    for number, (link, (symbols, frames)) in enumerate(zip(report["links"], links, strict=True)):
        assert written[link["output_offset"]:][:link["output_bytes"]] == frames
        assert (link["first_symbol"], link["first_frame"]) == (start + 5000, 12 * number)
        assert len(link["permutation"]) == 8 * link["frame_bytes"] == 8 * len(frames) / 12
        start += 5000 + symbols.size
    line = json.loads(Path("log").read_text().splitlines()[13])
    assert (line["link"], line["output_offset"], line["time"]) == (1, 12 * 223 + 446, None)
    text = command("decode f32 -o out --plot x.svg").out
    assert "K=3568" in Path("x.svg").read_text()
    assert "link 1       ccsds-1/3, K=3568" in text and "from byte 2676" in text


def test_a_given_code_tells_of_the_symbols_that_it_cannot_use(command, send):
    first, second = (send(f"{code} --interleaver ccsds --frames 5")[0] for code in (FIRST, SECOND))
    flags = f"{FIRST} --sync --derandomize --interleaver ccsds -o out"
    np.r_[second, first, second].tofile("f32")
    assert (f"{second.size} symbols before the first frame and {second.size} symbols after"
            in command(f"decode f32 {flags}").err)
    assert not command(f"decode x.f32 {flags} {SECOND}").err


def test_slips_at_every_frame_suggest_a_marker(command, send):
    send(f"{FIRST} --interleaver ccsds --frames 8")
    done = command(f"decode x.f32 {FIRST} --derandomize --interleaver ccsds -o out", expect=None)
    assert "give --sync or --marker" in done.err


def test_frames_of_no_known_code_are_counted(command, send):
    symbols, frames = send(f"{FIRST} --interleaver ccsds --frames 12")
    uncoded = np.sign(noise(6 * 2500)).reshape(6, -1)
    uncoded[:, :64] = np.sign(symbols[:64])
    np.r_[uncoded.ravel(), noise(20000), symbols].tofile("f32")
    done = command("decode f32 --code ccsds-1/2 -o out --json", expect=None)
    assert done.json["frames_unidentified"] == 6 and "6 frames LOST" in done.err
    assert Path("out").read_bytes() == frames


def test_identify_looks_past_any_length_of_silence(command, send):
    symbols, _ = send(f"{FIRST} --interleaver ccsds --frames 12")
    with open("late.i8", "wb") as file:
        file.seek(LATE)
        file.write((30 * symbols).clip(-127, 127).astype(np.int8).tobytes())
    report = command(f"identify late.i8 {FIRST} --marker 034776C7272895B0 --json").json
    assert report["framing"]["offset"] == LATE


def test_the_frame_log_needs_a_file_of_its_own(command, send):
    send(f"{FIRST} --frames 1")
    assert "both name" in command("decode x.f32 -o - --frame-log -", expect=2).err
    assert "also an input" in command("decode x.f32 -o out --frame-log x.f32", expect=2).err


def test_a_pipe_tells_its_state_and_accounts_for_its_frames_at_sigterm(program, send):
    symbols, _ = send(f"{FIRST} --frames 4")
    line = f"decode - {FIRST} --sync --derandomize -o out --json"
    with subprocess.Popen([program, *line.split()], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as process:
        # The silence is more than a pipe holds, so the signal has been read when this returns.
        process.stdin.write(symbols.tobytes() + bytes(1 << 17))
        process.stdin.flush()
        assert any(b"to recover the interleaver" in said for said in process.stderr)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 130 and b"with 4 frames held" in process.stderr.read()
        report = json.load(process.stdout)
    assert report["frames"] + report["frames_held"] == 4
