# SPDX-License-Identifier: GPL-3.0-or-later
"""IQ and audio recordings, through the commands and the Python class."""

import json
import signal
import subprocess
import wave
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blindturbo as bt
from gnuradio.blindturbo.cli import console, locks, pass_plot, plots, read_ahead

LINK = "--code lte -K 128"
MARKED = f"{LINK} --marker 1ACFFC1D"
KNOWN = f"{MARKED} --interleaver lte"
RADIO = "--sample-rate 48k --symbol-rate 9600 --carrier-offset -3.1k --sigma 0.5"
PNG = b"\x89PNG"


@pytest.fixture
def record(command):
    """Simulate a recording, and return the frames that were sent."""

    def simulate(name, flags=f"{KNOWN} --frames 40"):
        command(f"simulate {name} {RADIO} {flags}")
        return Path(f"{name.replace('-meta', '-data')}.frames").read_bytes()

    return simulate


def burst(bits=20000, silence=0, **settings):
    radio = bt.modulator(**{"modulation": "bpsk", "sample_rate": 48e3, "symbol_rate": 9600,
                            "roll_off": 0.35, "sigma": 0.4} | settings)
    sent = np.random.default_rng(1).integers(0, 2, bits)
    return np.r_[radio.push(sent), radio.finish(), radio.noise(silence)]


def noise(count=100000):
    return np.random.default_rng(1).standard_normal(2 * count, np.float32).view(np.complex64)


def write_sigmf(samples, rate, datatype="cf32_le"):
    samples.astype("<c8" if datatype == "cf32_le" else "<f4").tofile("x.sigmf-data")
    Path("x.sigmf-meta").write_text(json.dumps({
        "global": {"core:datatype": datatype, "core:sample_rate": rate},
        "captures": [{"core:sample_start": 0, "core:frequency": 8.42e9,
                      "core:datetime": "2025-03-01T12:00:00Z"}]}))


def test_the_class_returns_the_symbols_of_its_stretches():
    stretches = []
    demodulator = bt.demodulator(48e3, "bpsk", 9600, on_stretch=stretches.append)
    symbols = [demodulator.push(piece) for piece in np.array_split(burst().astype(complex), 7)]
    symbols = np.concatenate([*symbols, demodulator.finish()])
    report = demodulator.report()
    assert symbols.size == report.symbols == sum(stretch.symbols for stretch in stretches)
    assert stretches[0].state == bt.lock_state.acquired and "acquired" in repr(stretches[0])
    assert report.signal.modulation == bt.modulation.bpsk and "bpsk: 9" in repr(report)
    with pytest.raises(RuntimeError):
        demodulator.push(burst())


@pytest.mark.parametrize("before, after", [(("pm", 2400), ("pm", 12000)),
                                           (("pm", 12000), ("pm", 3000)),
                                           (("pm-biphase", 4800), ("pm", 4800))])
def test_no_symbol_is_lost_when_the_signal_changes(before, after):
    first, second = (burst(int(seconds * rate), modulation=name, symbol_rate=rate, roll_off=0)
                     for (name, rate), seconds in ((before, 3.4), (after, 3)))
    demodulator = bt.demodulator(48e3)
    symbols = np.r_[demodulator.push(np.r_[first, second]), demodulator.finish()]
    sent = np.random.default_rng(1).integers(0, 2, 3 * after[1])
    start = np.sign(symbols[-sent.size - 4:][:208])
    assert abs(np.correlate(start, 2 * sent[:200] - 1)).max() > 180


def test_a_modulation_has_its_name():
    biphase = bt.modulation("pm-biphase")
    assert (str(biphase), biphase.name) == ("pm-biphase", "pm_biphase")


def test_the_class_names_bad_input():
    with pytest.raises(ValueError, match="pm-biphase"):
        bt.demodulator(48e3, "fsk")
    with pytest.raises(ValueError, match=r"shape \(10, 2\)"):
        bt.demodulator(48e3).push(np.zeros((10, 2)))


def test_decode_needs_nothing_but_the_recording(command, record):
    sent = record("x.sigmf-meta", f"{MARKED} --frames 150 --noise-first 0.5")
    done = command("decode x.sigmf-meta -o out --plot x.png")
    assert Path("out").read_bytes() == sent and Path("x.png").read_bytes().startswith(PNG)
    assert "pm at 9600 Bd" in done.out and "Locked at" in done.err


@pytest.mark.parametrize("name, modulation, flags", [
    ("x.wav", "bpsk", ""), ("x.cf32", "qpsk", "--sample-rate 48e3"),
    ("x.cs16", "oqpsk", "--sample-rate 48k --modulation oqpsk --symbol-rate 9.6k"),
    ("x.cs8", "pm", "--sample-rate 0.048M --carrier-offset -3e3"),
    ("x.cu8", "pm-biphase", "--sample-rate 48000")])
def test_decode_reads_each_kind_of_file(command, record, name, modulation, flags):
    sent = record(name, f"{KNOWN} --frames 40 --modulation {modulation}")
    report = command(f"decode {name} {KNOWN} {flags} -o out --json").json
    assert Path("out").read_bytes() == sent and report["modulation"] == modulation


@pytest.mark.parametrize("line", [f"recover {LINK}", f"recover {LINK} --frames 60", "identify"])
def test_a_recording_without_a_marker_gives_its_interleaver(command, record, line):
    record("x.wav", f"{LINK} --frames 120 --modulation qpsk")
    report = command(f"{line} x.wav --json").json
    assert report["permutation"] == np.loadtxt("x.wav.perm", int).tolist()
    assert report["modulation"] == "qpsk"


def test_demodulate_reports_the_signal_and_each_lock(command):
    write_sigmf(np.r_[burst(carrier_offset=5000, silence=200000), burst(carrier_offset=5000)], 48e3)
    done = command("demodulate x.sigmf-meta -o x.f32 --json --plot x.svg")
    report = done.json
    assert [report[key] for key in ("symbol_rate", "carrier_offset", "subcarrier", "esn0_db")] \
        == pytest.approx([9600, 5000, 0, 4.95], abs=1)
    assert (report["frequency"], report["start_time"]) == (8.42e9, 1740830400)
    assert [lock["start"] for lock in report["lock_times"]] == pytest.approx([0, 6.25], abs=0.5)
    assert done.err.count("Locked at") == 2 and "Lost lock at 2." in done.err
    assert "2025-03-01 12:00:00 UTC" in done.err and "no lock" in Path("x.svg").read_text()
    assert Path("x.f32").stat().st_size == 4 * report["symbols"]


def test_audio_is_a_mono_wav_or_real_samples_with_a_rate(command):
    audio = burst(carrier_offset=12e3).real
    audio = (8000 / audio.std() * audio).clip(-32767, 32767).astype("<i2")
    audio.tofile("x.i16")
    with wave.open("x.wav", "wb") as file:
        file.setparams((1, 2, 48000, 0, "NONE", ""))
        file.writeframes(audio.tobytes())
    for capture in ("x.wav", "x.i16 --sample-rate 48k"):
        report = command(f"identify {capture} --json", expect=1).json
        assert report["carrier_offset"] == pytest.approx(12e3, abs=5)
        assert "no turbo code" in report["reason"] and "bpsk at 9600 Bd" in report["reason"]


def test_audio_on_both_channels_is_no_constellation(command, record):
    """Near a quarter of the sample rate, neighbouring samples are unrelated, as symbols are."""
    sent = record("x.cs16", f"{KNOWN} --frames 40 --roll-off 0.35 --carrier-offset 11.7k "
                  "--sigma 0.2")
    with wave.open("x.wav", "wb") as file:
        file.setparams((2, 2, 48000, 0, "NONE", ""))
        file.writeframes(np.fromfile("x.cs16", "<i2")[::2].repeat(2).tobytes())
    command(f"decode x.wav {KNOWN} -o out")
    assert Path("out").read_bytes() == sent


def test_from_pipe_to_pipe(program, command, record):
    record("x.cu8")
    command("demodulate x.cu8 --sample-rate 48k -o x.f32")
    done = subprocess.run([program, *"demodulate - --format cu8 --sample-rate 48k -o -".split()],
                          input=Path("x.cu8").read_bytes(), capture_output=True, check=True)
    assert done.stdout == Path("x.f32").read_bytes() and b"Es/N0" in done.stderr


@pytest.mark.parametrize("verb, ending", [("demodulate", signal.SIGTERM),
                                          (f"decode {KNOWN}", signal.SIGINT)])
def test_ctrl_c_ends_a_live_recording_and_loses_nothing(program, record, verb, ending):
    sent = record("x.cf32")
    line = f"{verb} - --format cf32 --sample-rate 48k -o out --json"
    with subprocess.Popen([program, *line.split()], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as process:
        # The silence is more than a pipe holds, so the signal has been read when this returns.
        process.stdin.write(Path("x.cf32").read_bytes() + bytes(1 << 17))
        process.stdin.flush()
        process.send_signal(ending)
        assert process.wait(60) == 130
        report = json.load(process.stdout)
    written = Path("out").read_bytes()
    assert report["symbols"] > 3 * 8 * len(sent)
    assert len(written) == 4 * report["symbols"] if verb == "demodulate" else written == sent


def test_the_second_ctrl_c_stops_at_once():
    calls = []
    with pytest.raises(KeyboardInterrupt), console.first_interrupt_calls(lambda: calls.append(1)):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
    assert calls == [1]


def test_the_advice_for_a_real_sigmf_waveform_works(command, record):
    sent = record("x.cf32", f"{KNOWN} --frames 40 --modulation bpsk --carrier-offset 12k")
    write_sigmf(np.fromfile("x.cf32", np.complex64).real, 48e3, "rf32_le")
    advice = command(f"decode x.sigmf-meta {KNOWN} -o out", expect=1).err.rpartition(" give ")[2]
    command(f"decode x.sigmf-meta {KNOWN} -o out {advice}")
    assert Path("out").read_bytes() == sent


def test_iq_in_a_file_that_names_no_format_gets_advice(command, record):
    record("x.raw")
    assert "give --format" in command(f"decode x.raw {KNOWN} -o out", expect=1).err
    done = command("demodulate x.raw --sample-rate 48k", expect=None)
    assert "warning: x.raw is read as real floats" in done.err


@pytest.mark.parametrize("verb", ["demodulate", "decode", f"decode {KNOWN}", f"recover {LINK}",
                                  f"recover {LINK} --frames 9", "identify"])
def test_no_signal_is_refused_and_leaves_the_output_alone(command, verb):
    write_sigmf(noise(30000), 48e3)
    Path("out").write_text("earlier work")
    done = command(f"{verb} x.sigmf-meta -o out --json", expect=1)
    assert done.json["reason"].startswith("no signal found") and done.json["modulation"] is None
    assert "no signal found" in done.err and "warning" not in done.err
    assert Path("out").read_text() == "earlier work"


def test_no_signal_still_draws_the_spectrum(command):
    (noise(30000) + np.exp(0.3j * np.arange(30000))).astype("<c8").tofile("x.cf32")
    command("demodulate x.cf32 --sample-rate 48k --plot x.svg", expect=1)
    assert "dB over the median" in Path("x.svg").read_text()


@pytest.mark.parametrize("line, status, cause", [
    ("decode x.cf32", 2, "give --sample-rate"),
    ("decode noise.cf32 --sample-rate 48k", 1, "--sample-rate 1 --symbol-rate 1"),
    ("decode x.sigmf-meta --modulation psk-pm --symbol-rate 700", 1, "try without"),
    ("demodulate x.cf32", 2, "give --sample-rate"),
    ("decode noise.cf32", 1, "give --sample-rate"),
    ("decode noise.cf32 --modulation bpsk", 2, "give --sample-rate"),
    ("demodulate noise.cf32 --format f32 --sample-rate 48k", 1, "give --format cf32"),
    ("demodulate x.cf32 --sample-rate 48kHz", 2, "such as 48000"),
    ("demodulate x.cf32 --sample-rate 0", 2, "above 0"),
    ("demodulate x.cf32 --sample-rate 48k --symbol-rate 1M", 2, "symbol"),
    ("demodulate x.sigmf-meta -o x.i8", 2, "end it in .f32"),
    ("demodulate x.sigmf-meta -o x.cfile", 2, "end it in .f32"),
    ("decode x.sigmf-meta -o x.sigmf-data", 2, "also an input"),
    ("decode x.sigmf-meta -o x.png --plot x.png", 2, "both name"),
])
def test_what_is_missing_or_wrong_is_named(command, line, status, cause):
    burst().tofile("x.cf32")
    noise(20000).tofile("noise.cf32")
    write_sigmf(burst(), 48e3)
    verb, _, rest = line.partition(" ")
    assert cause in command(f"{verb} -o out {rest}", expect=status).err
    assert not Path("out").exists()


@pytest.mark.parametrize("to_complex, flags", [
    (lambda soft: soft, ""), (lambda soft: 1j * soft + noise(soft.size).real / 2, ""),
    (lambda soft: 1j * soft.view("c8").conj(), "--plot x.png"),
    (lambda soft: soft, "--symbol-rate 9600")])
def test_symbols_at_one_sample_each_are_no_recording(command, to_complex, flags):
    command(f"simulate x.f32 {KNOWN} --frames 40 --sigma 0.5")
    write_sigmf(to_complex(np.fromfile("x.f32", np.float32)), 9600)
    report = command(f"decode x.sigmf-meta {KNOWN} {flags} -o out --json").json
    assert Path("out").read_bytes() == Path("x.f32.frames").read_bytes()
    assert "modulation" not in report


def test_complex_symbols_need_memory_only_for_the_frames_that_they_hold(command):
    command("simulate x.cf32 --code ccsds-1/6 -K 1784 --frames 40 --sigma 0.5")
    done = command("recover x.cf32 --code ccsds-1/6 -K 1784 --frames 1000000")
    assert "holds only 40" in done.err


def test_hundreds_of_locks_are_summed_up(capsys):
    stretches = []
    demodulator = bt.demodulator(48e3, "bpsk", 9600, on_stretch=stretches.append)
    demodulator.push(burst())
    demodulator.finish()
    log = locks.LockLog(None, is_live=False)
    log.add(300 * stretches[:1])
    log.sum_up()
    said = capsys.readouterr().err
    assert said.count("Locked at") == 10 and "290 more locks" in said and len(log.locks) == 300


def test_the_spectrum_shows_a_tone_in_the_last_samples():
    spectrum, axes = pass_plot.Spectrum(), plots.blank_figure("", 4, 4).subplots()
    spectrum.add(noise(1 << 17))
    spectrum.add(np.exp(0.5j * np.pi * np.arange(10000)))
    spectrum.draw(axes, 48e3)
    for line in axes.lines:
        assert line.get_xdata()[np.argmax(line.get_ydata())] == pytest.approx(12)


def test_a_long_track_keeps_its_shape_in_bounded_memory():
    track = pass_plot.BinnedMeans(2)
    for time in range(5000):
        track.add(time, 3 * time)
    times, values = track.columns()
    assert times.size <= pass_plot.TIME_BINS and times[-1] > 4990
    assert values == pytest.approx(3 * times)


@pytest.mark.parametrize("pipe_room, most_ahead", [(None, 100), (1000, 1000)])
def test_reading_ahead_is_bounded_and_stops(pipe_room, most_ahead):
    made = taken = 0

    def endless():
        nonlocal made
        while True:
            made += 10
            yield np.arange(made - 10, made)

    pieces = read_ahead.ReadAhead(endless(), 100, pipe_room).pieces()
    while taken < 5000:
        piece = next(pieces)
        assert np.array_equal(piece, taken + np.arange(piece.size))
        taken += piece.size
    pieces.close()
    assert made <= taken + most_ahead


def test_the_plot_marks_the_carrier_of_the_signal_that_it_names():
    plot = pass_plot.PassPlot()
    demodulator = bt.demodulator(48e3, None, None, None, plot.add_stretch)
    demodulator.push(np.r_[burst(carrier_offset=3000, silence=20000),
                           burst(8000, carrier_offset=-5000, symbol_rate=2400)])
    demodulator.finish()
    report = demodulator.report()
    assert report.locks == 2 and plot._usual_carrier(report.signal) == pytest.approx(3000, abs=20)
