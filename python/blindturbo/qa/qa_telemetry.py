# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands on telemetry: made up here, or real where the outside data is at hand."""

from pathlib import Path

import numpy as np
import pytest

HEADER_BYTES = 6


def made_up_telemetry(frames: int, frame_bytes: int, data_bytes: int) -> bytes:
    """Frames with a fixed header, a counter and some data; the rest is a fixed fill."""
    rng = np.random.default_rng(1)
    payload = np.tile(rng.integers(0, 256, frame_bytes, np.uint8), (frames, 1))
    payload[:, HEADER_BYTES - 1] = np.arange(frames) % 256
    payload[:, HEADER_BYTES:][:, :data_bytes] = rng.integers(0, 256, (frames, data_bytes))
    return payload.tobytes()


MADE_UP = {
    "busy": made_up_telemetry(400, 1784 // 8, data_bytes=215),
    "idle": made_up_telemetry(200, 8920 // 8, data_bytes=2),
}


@pytest.fixture
def capture(command, request):
    """Simulate a capture, and return its path, permutation and frames.

    The payload is random bits, one of MADE_UP, or a spacecraft's from the outside data.
    """

    def make(flags, payload=None, name="capture.f32"):
        more = []
        if payload in MADE_UP:
            Path("payload").write_bytes(MADE_UP[payload])
            more = ["--payload", "payload"]
        elif payload:
            folder = request.getfixturevalue("test_data")
            more = ["--payload", *folder.glob(f"telemetry/{payload}_*")]
        command(f"simulate {name} {flags}", *more)
        return Path(name), np.loadtxt(f"{name}.perm", int), Path(f"{name}.frames").read_bytes()

    return make


def assert_right_outside_ties(result, truth):
    assert result["success"]
    assert np.delete(np.equal(result["permutation"], truth), result["ambiguous"]).all()


def test_off_air_frames(command, test_data):
    paths = sorted(test_data.glob("dslwp-b/*.f32"))
    assert len(paths) == 8
    for path in paths:
        command("decode --code ccsds-1/4 -K 1784 --interleaver ccsds --derandomize -o out", path)
        assert Path("out").read_bytes() == path.with_name(f"{path.name[:6]}.u8").read_bytes()


@pytest.mark.parametrize("payload, code, flags", [
    ("busy", "--code ccsds-1/4 -K 1784", "--sigma 0.9"),
    ("hera", "--code ccsds-1/4 -K 8920", "--sigma 0.7 --frames 200"),
    ("emm", "--code ccsds-1/6 -K 1784", "--sigma 1.4"),
    ("dart", "--code ccsds-1/6 -K 8920", "--sigma 1.1"),
])
def test_telemetry_with_a_random_interleaver(command, capture, payload, code, flags):
    path, truth, frames = capture(f"{code} {flags}", payload)
    assert_right_outside_ties(command(f"recover {code} --no-structure --json", path).json, truth)
    command(f"decode {code} --no-structure -o out", path)
    assert Path("out").read_bytes() == frames


@pytest.mark.parametrize("payload", ["idle", "escapade"])
def test_nearly_identical_frames_need_more_data(command, capture, payload):
    code = "--code ccsds-1/3 -K 8920"
    path, _, _ = capture(f"{code} --sigma 0.7 --frames 200", payload)
    result = command(f"recover {code} --no-structure --json", path, expect=1).json
    assert (result["status"], result["success"]) == ("needs_more_data", False)


@pytest.mark.parametrize("payload", ["idle", "lucy"])
def test_structure_completes_idle_frames(command, capture, payload):
    code = "--code ccsds-1/6 -K 8920"
    path, truth, _ = capture(f"{code} --sigma 1.5 --frames 20 --interleaver ccsds", payload)
    result = command(f"recover {code} --json", path).json
    assert result["structure"]["name"] == "CCSDS" and result["permutation"] == truth.tolist()


def test_a_qpp_is_named_and_a_changed_one_is_not(command, capture):
    path, truth, _ = capture("--code lte -K 512 --interleaver qpp:37,128")
    named = command("recover --code lte -K 512 --json", path).json["structure"]
    assert named == {"name": "QPP", "parameters": {"f1": 37, "f2": 128}}

    truth[[10, 400]] = truth[[400, 10]]
    np.savetxt("swapped.txt", truth, "%d")
    command("simulate swapped.f32 --code lte -K 512 --interleaver swapped.txt")
    result = command("recover swapped.f32 --code lte -K 512 --json").json
    assert result["structure"] is None and result["permutation"] == truth.tolist()


@pytest.mark.parametrize("payload", ["busy", "emm"])
def test_a_marked_pass_with_and_without_a_slip(command, capture, payload):
    code = "--code ccsds-1/6 -K 1784"
    path, _, frames = capture(f"{code} --sigma 1.2 --marker --randomize --lead-in 12345 "
                              "--gain -20 --format i8", payload, "pass.i8")
    command(f"decode {code} --sync --derandomize -o out", path)
    assert Path("out").read_bytes() == frames

    np.delete(np.fromfile(path, np.int8), 3000000).tofile(path)
    done = command(f"decode {code} --sync --derandomize -o out --json", path)
    assert done.json["slips"] == 1 and "slip" in done.err
    sent, got = np.frombuffer(frames, "V223").tolist(), np.fromfile("out", "V223").tolist()
    assert sum(frame in got for frame in sent) >= len(sent) - 2


def test_rate_one_half(command, capture):
    code = "--code ccsds-1/2 -K 1784"
    path, truth, _ = capture(f"{code} --sigma 0.6 --frames 100")
    assert_right_outside_ties(command(f"recover {code} --no-structure --json", path).json, truth)


@pytest.mark.parametrize("payload, flags", [
    (None, "--code paper -K 333 --poly 15/13 --lead-in 1717 --gain -1 --frames 400"),
    (None, "--code ccsds-1/4 -K 1784 --interleaver ccsds --marker --randomize --lead-in 4000 "
           "--frames 400"),
    ("busy", "--code ccsds-1/3 -K 1784 --lead-in 99"),
    ("emm", "--code ccsds-1/3 -K 1784 --lead-in 99"),
])
def test_decode_with_no_flag(command, capture, payload, flags):
    path, _, frames = capture(f"{flags} --sigma 0.6", payload)
    command("decode -o out", path)
    assert Path("out").read_bytes() == frames
