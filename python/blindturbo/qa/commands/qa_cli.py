# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands, on simulated links."""

import json
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blindturbo as bt
from gnuradio.blindturbo import cli

LTE = "--code lte -K 256"
RESULT_KEYS = {"permutation", "success", "status", "ambiguous", "iterations", "frames_used",
               "sigma", "seconds", "structure"}


@pytest.fixture
def link(command):
    """link.f32, with its truth in link.f32.perm and link.f32.frames."""
    command(f"simulate link.f32 {LTE} --frames 120")
    return np.loadtxt("link.f32.perm", int).tolist(), Path("link.f32.frames").read_bytes()


def test_every_command_has_help(command):
    for module in cli.COMMANDS:
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        assert f"examples:\n  blindturbo {name}" in command(f"{name} --help").out


def test_demo(command):
    shown = command("demo").out
    assert "1024 of 1024 right" in shown and "200 of 200 right" in shown
    assert re.search("found +pm at 60000 Bd", shown)
    assert re.findall(r"method (\w+) +stopped after", shown) == ["best", "paper"]


@pytest.mark.parametrize("flags", ["", "--frames 100", "--method paper", "--frames 100 "
                                   "--method paper --no-early-stop --threads 1"])
def test_recover(command, link, flags):
    result = command(f"recover link.f32 {LTE} --json {flags}").json
    assert RESULT_KEYS <= result.keys() and result["permutation"] == link[0]
    assert result["success"] and result["sigma"] == pytest.approx(0.7, abs=0.05)
    assert "--frames" not in flags or result["frames_used"] == 100


def test_recover_reads_on_until_it_has_enough(command):
    command("simulate link.f32 -K 256 --frames 2000 --sigma 1.1")
    result = command("recover link.f32 --code paper -K 256 --json").json
    assert result["permutation"] == np.loadtxt("link.f32.perm", int).tolist()
    assert 32 < result["frames_used"] < 2000


def test_recover_gives_the_permutation_that_decode_uses(command):
    payload = np.random.default_rng(1).integers(0, 256, (400, 32), np.uint8)
    payload[:300, :3] = 0
    payload[:, 0] = 0
    payload.tofile("payload")
    command(f"simulate x.f32 {LTE} --payload payload --sigma 0.95")
    recovered = command(f"recover x.f32 {LTE} --json").json
    decoded = command(f"decode x.f32 {LTE} -o out --json").json
    assert len(recovered["ambiguous"]) == 8
    assert all(recovered[key] == decoded[key] for key in ("permutation", "ambiguous"))


def test_recover_keeps_to_the_first_interleaver(command):
    payload = np.random.default_rng(1).integers(0, 256, (200, 32), np.uint8)
    payload[:, 0] = 0
    payload.tofile("payload")
    for seed in (1, 2):
        command(f"simulate {seed}.f32 {LTE} --payload payload --seed {seed}")
    Path("both.f32").write_bytes(Path("1.f32").read_bytes() + Path("2.f32").read_bytes())
    done = command(f"recover both.f32 {LTE} --json")
    right = np.equal(done.json["permutation"], np.loadtxt("1.f32.perm", int))
    assert np.delete(right, done.json["ambiguous"]).all() and "changes near frame 200" in done.err
    found = command(f"identify both.f32 {LTE} --json").json
    right = np.equal(found["permutation"], np.loadtxt("1.f32.perm", int))
    assert np.delete(right, found["ambiguous"]).all()


def test_the_paper_method_gives_way_on_a_code_that_turns_out_punctured(command):
    command("simulate x.f32 --code ccsds-1/2 -K 1784 --interleaver ccsds --marker --sigma 0.5")
    assert "punctured" in command("decode x.f32 --method paper -o out").err
    assert Path("out").read_bytes() == Path("x.f32.frames").read_bytes()


@pytest.mark.parametrize("flags", ["--interleaver lte", "--method paper --waste 9"])
def test_options_that_need_k_wait_for_identification(command, flags):
    command(f"simulate x.f32 {LTE} --frames 300 --sigma 0.6 --interleaver lte")
    command(f"decode x.f32 {flags} -o out")
    assert Path("out").read_bytes() == Path("x.f32.frames").read_bytes()


def test_a_saved_recovery_decodes_another_capture(command):
    marked = f"{LTE} --marker --randomize --gain -24"
    command(f"simulate first.i8 {marked} --lead-in 999")
    command(f"recover first.i8 {LTE} --sync --derandomize -o link.json --plot link.png")
    assert Path("link.png").read_bytes().startswith(b"\x89PNG")
    command(f"simulate second.i8 {marked} --frames 2 --seed 9 --interleaver first.i8.perm")
    for flags in ("--code link.json", "--interleaver link.json"):
        command(f"decode second.i8 {flags} -o out")
        assert Path("out").read_bytes() == Path("second.i8.frames").read_bytes()


@pytest.mark.parametrize("name", ["x.u8", "x.i16", "x.cf32", "x.npy", "x.sigmf-data"])
def test_decode_reads_every_format(command, name):
    command(f"simulate {name} {LTE} --frames 3 --interleaver lte")
    command(f"decode {name} {LTE} --interleaver lte --mode fast -o out")
    assert Path("out").read_bytes() == Path(f"{name}.frames").read_bytes()


@pytest.mark.parametrize("flags", [LTE, f"{LTE} --method paper", ""])
def test_decode_from_pipe_to_pipe(program, link, flags):
    done = subprocess.run([program, "decode", "-", "-o", "-", *flags.split()],
                          input=Path("link.f32").read_bytes() + b"\0", capture_output=True)
    assert (done.returncode, done.stdout) == (0, link[1]) and b"truncated" in done.stderr


def test_decode_names_the_frames_that_failed(command, link):
    symbols = np.fromfile("link.f32", np.float32).reshape(120, -1)
    symbols[[70, 99]] = np.random.default_rng(1).standard_normal((2, symbols.shape[1]))
    symbols.tofile("faded.f32")
    done = command(f"decode faded.f32 {LTE} -o out --json")
    assert done.json["failed"] == [70, 99] and "70 99" in done.err
    assert Path("out").stat().st_size == len(link[1])
    command(f"decode faded.f32 {LTE} -o out --skip-failed")
    good = np.delete(np.frombuffer(link[1], np.uint8).reshape(120, -1), [70, 99], axis=0)
    assert Path("out").read_bytes() == good.tobytes()


def test_idle_frames_do_not_pass_for_a_right_interleaver(command):
    payload = np.random.default_rng(1).integers(0, 256, (20, 32), np.uint8)
    payload[:5] = 0
    payload.tofile("payload")
    command(f"simulate x.f32 {LTE} --payload payload")
    summary = command(f"decode x.f32 {LTE} --interleaver lte -o out --json", expect=1).json
    assert (summary["frames_decoded"], summary["success"]) == (5, False)


def test_decode_with_an_interleaver_that_maps_the_other_way(command, link):
    command("interleaver link.f32.perm --inverse -o other.txt")
    assert "--inverse" in command(f"decode link.f32 {LTE} --interleaver other.txt -o out",
                                  expect=1).err
    command(f"decode link.f32 {LTE} --interleaver other.txt --inverse -o out")
    assert Path("out").read_bytes() == link[1]


def test_identify_saves_a_code_file(command):
    command("simulate x.f32 --code lte -K 200 --poly 5/7 --frames 400 --sigma 0.6 --lead-in 321 "
            "--gain -3")
    found = command("identify x.f32 --json -o link.json").json
    assert found["framing"] == {"marker": "", "randomized": False, "inverted": True, "offset": 321}
    assert bt.load_code_file("link.json").code == bt.turbo_code.preset("lte", 200, "5/7")
    command("decode x.f32 --code link.json -o out")
    assert Path("out").read_bytes() == Path("x.f32.frames").read_bytes()


def test_an_identified_code_must_decode_nearly_every_frame(command, link):
    symbols = np.fromfile("link.f32", np.float32).reshape(120, -1)
    symbols[100:110] = np.random.default_rng(1).standard_normal((10, symbols.shape[1]))
    symbols.tofile("gap.f32")
    assert command("decode gap.f32 -o out --json", expect=1).json["failed"] == [*range(100, 110)]


def test_noise_is_no_turbo_code(command):
    np.random.default_rng(1).standard_normal(200000, np.float32).tofile("noise.f32")
    assert "no turbo code found" in command("identify noise.f32", expect=1).out
    assert "no turbo code found" in command("decode noise.f32 -o out", expect=1).err
    assert not Path("out").exists()


def test_idle_frames_flow_from_a_pipe_that_never_pauses(command, program):
    payload = np.random.default_rng(1).integers(0, 256, (3000, 32), np.uint8)
    payload[:, :10] = 0
    payload.tofile("payload")
    command(f"simulate x.f32 {LTE} --payload payload --sigma 0.5")
    out = Path("out")
    out.touch()
    with subprocess.Popen([program, *f"decode - {LTE} -o out".split()], stdin=subprocess.PIPE,
                          bufsize=0) as process:
        for frame in np.fromfile("x.f32", np.float32).reshape(3000, -1):
            process.stdin.write(frame.tobytes())
            time.sleep(0.005)
            if flowed := out.stat().st_size:
                break
    assert flowed and payload.tobytes().startswith(out.read_bytes())


def test_ctrl_c_leaves_whole_frames(program, link):
    with subprocess.Popen([program, *f"decode - {LTE} -o out".split()], stdin=subprocess.PIPE,
                          stderr=subprocess.PIPE) as process:
        process.stdin.write(Path("link.f32").read_bytes()[:-100])
        process.stdin.flush()
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not (Path("out").exists()
                                                   and Path("out").stat().st_size):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and b"interrupted" in process.stderr.read()
    written = Path("out").read_bytes()
    assert written and len(written) % 32 == 0 and link[1].startswith(written)


@pytest.mark.parametrize("line", [f"decode link.f32 {LTE}", f"recover link.f32 {LTE}", "simulate"])
def test_a_full_disk_is_an_error(command, link, line):
    assert "No space left" in command(f"{line} -o /dev/full", expect=2).err


def test_thresholds(command):
    rows = command("thresholds --json").json
    assert [row["A"] for row in rows] == pytest.approx([3.48, 3.66, 3.83, 4, 4.16, 4.32], abs=0.01)
    within, = command("thresholds -K 512 -B 5 --max-waste 10 --max-loss 0.02 --json").json
    assert (within["A_min"], within["A_max"]) == pytest.approx((3.34, 3.50), abs=0.01)
    assert "no solution" in command("thresholds -K 512 --max-waste 5 --max-loss 0.01", expect=1).out


@pytest.mark.parametrize("verb", ["recover", "decode"])
@pytest.mark.parametrize("line, status, cause", [
    (f"absent.f32 {LTE}", 2, "No such file"),
    (f"\udcff.f32 {LTE}", 2, "No such file"),
    (f"empty.f32 {LTE}", 2, "is empty"),
    (f"short.f32 {LTE}", 2, "truncated"),
    (f"nan.f32 {LTE}", 1, "NaN or infinite"),
    (f"infinite.f32 {LTE}", 1, "NaN or infinite"),
    (f"zeros.f32 {LTE}", 1, "there is no signal"),
    ("link.f32 --code lte -K 248", 1, "it works with -K 256"),
    (f"link.f32 {LTE} --poly 13/15", 1, "not recovered"),
    (f"link.f32 {LTE} --sync", 1, "marker was not found"),
    (f"link.f32 {LTE} --poly 19/13", 2, "19"),
    ("link.f32 --code lte -K 39", 2, "40 to 65536"),
    ("link.f32 --code lte -K 65537", 2, "40 to 65536"),
    ("link.f32 --code let -K 256", 2, "neither a file nor"),
    ("link.f32 --code link.f32.perm", 2, "not valid JSON"),
    (f"link.f32 {LTE} --frames 1000001", 2, "1 to 1000000"),
    (f"link.f32 {LTE} --memory 1000000", 2, "this machine has"),
    (f"link.f32 {LTE} -A 3", 2, "--method paper only"),
    (f"link.f32 {LTE} -o link.f32", 2, "also an input"),
    (f"link.f32 {LTE} -o absent/out", 2, "no directory"),
])
def test_bad_input_is_named_and_is_no_success(command, link, verb, line, status, cause,
                                              monkeypatch):
    for allowance in ("SECONDS_FOR_A_TRIAL", "SECONDS_FOR_ALL"):
        monkeypatch.setattr(f"gnuradio.blindturbo.cli.advice.{allowance}", np.inf)
    symbols = np.fromfile("link.f32", np.float32)
    for name, content in [("empty", symbols[:0]), ("short", symbols[:500]), ("zeros", symbols * 0),
                          ("nan", symbols * np.nan), ("infinite", symbols * np.inf)]:
        content.tofile(f"{name}.f32")
    Path("out").write_text("earlier work")
    done = command(f"{verb} --json -o out {line}", expect=status)
    assert cause in done.err
    assert not (done.out and json.loads(done.out)["success"])
    if status == 2 or verb == "recover":
        assert Path("out").read_text() == "earlier work"


def test_a_non_permutation_is_refused(command, link):
    np.savetxt("twice.txt", [link[0][1]] + link[0][1:], "%d")
    assert "not a permutation" in command(f"decode link.f32 {LTE} --interleaver twice.txt -o out",
                                          expect=2).err
