# SPDX-License-Identifier: GPL-3.0-or-later
"""The IQ recordings that `blindturbo simulate` writes, read without the demodulator."""

import subprocess
import wave
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blindturbo as bt
from gnuradio.blindturbo.cli import capture_writer, simulated_radio

LINK = "--code lte -K 256 --frames 10"


def samples_of(path):
    reader = bt.capture_reader(path)
    samples = reader.read_complex(reader.size() + 1)
    assert reader.at_end() and not reader.truncated()
    return samples


def strongest_line(samples, sample_rate=250e3):
    return np.fft.fftfreq(samples.size, 1 / sample_rate)[abs(np.fft.fft(samples)).argmax()]


@pytest.mark.parametrize("name, rate", [
    ("x.sigmf-meta", 250e3), ("x.wav", 250e3), ("x.cs16", None), ("x.cs8", None), ("x.cu8", None)])
def test_every_format_holds_the_same_recording(command, name, rate):
    command(f"simulate floats.cf32 {LINK} --modulation pm")
    said = command(f"simulate {name} {LINK} --modulation pm").err
    floats, samples = samples_of("floats.cf32"), samples_of(name)
    assert np.allclose(samples / samples.std(), floats / floats.std(), atol=0.03)
    assert bt.capture_reader(name).info().sample_rate == rate
    assert ("--sample-rate 250000" in said) == (rate is None)


def test_the_recording_carries_the_symbols_of_the_same_seed(command):
    command(f"simulate x.f32 {LINK} --sigma 0 --marker 1ACFFC1D --randomize")
    command(f"simulate x.cf32 {LINK} --sigma 0 --marker 1ACFFC1D --randomize --modulation bpsk "
            "--roll-off 0 --carrier-offset 0 --sample-rate 40k --symbol-rate 10k --noise-first 0.5")
    assert Path("x.f32.frames").read_bytes() == Path("x.cf32.frames").read_bytes()
    samples, symbols = samples_of("x.cf32"), np.fromfile("x.f32", "<f4")
    start = np.flatnonzero(samples)[0]
    assert 20000 <= start <= 20004
    middles = samples[start + 2::4][simulated_radio.IDLE_BITS:][:symbols.size]
    assert np.allclose(middles / middles[0], symbols / symbols[0], atol=1e-4)


def test_the_carrier_follows_the_flags(command):
    command("simulate x.wav --frames 20 --carrier-offset -20k --doppler-rate 3000")
    samples = samples_of("x.wav")
    seconds = np.arange(samples.size) / 250e3
    steady = samples * np.exp(-1j * np.pi * 3000 * seconds**2)
    assert strongest_line(steady) == pytest.approx(-20e3, abs=1)


def test_a_subcarrier_has_its_sidebands(command):
    command(f"simulate x.cs16 {LINK} --subcarrier 40k --carrier-offset 0 --sigma 0.1")
    samples = samples_of("x.cs16")
    carrier = samples.mean()
    squared = (samples / carrier).imag ** 2
    assert abs(strongest_line(squared - squared.mean())) == pytest.approx(80e3, abs=2)


@pytest.mark.parametrize("modulation", bt.modulation_names())
def test_the_default_sample_rate_has_room_for_the_signal(command, modulation):
    command(f"simulate x.wav {LINK} --modulation {modulation} --symbol-rate 1.2M")
    with wave.open("x.wav") as file:
        assert file.getframerate() >= 5e6 and file.getnframes() == samples_of("x.wav").size


def test_a_wav_goes_to_a_pipe(command, program):
    command(f"simulate x.wav {LINK}")
    Path("piped.wav").write_bytes(
        subprocess.check_output([program, *f"simulate - --format wav {LINK}".split()]))
    assert np.array_equal(samples_of("piped.wav"), samples_of("x.wav"))


def test_a_large_wav_becomes_rf64(tmp_path):
    size = 2**32 + 4000
    with open(tmp_path / "x.wav", "wb") as file:
        header = file.write(capture_writer.wav_header(48000, size))
        file.truncate(size + 1000)  # a hole, which takes no room
        file.seek(size)
        file.write(b"LIST\4\0\0\0INFO")
    assert bt.capture_reader(tmp_path / "x.wav").size() == (size - header) // 4
    (tmp_path / "x.wav").unlink()


@pytest.mark.parametrize("flags, cause", [
    ("x.f32 --modulation pm", "cannot hold IQ"), ("x.wav --sample-rate 48000.5", "whole number"),
    ("x.wav --modulation qpsk --subcarrier 20k", "--subcarrier does not apply to qpsk"),
    ("x.wav --sample-rate 48k --symbol-rate 60k", "symbol rate is 60000"),
    ("x.wav --carrier-offset 1M", "carrier offset")])
def test_an_impossible_recording_is_refused_before_it_is_begun(command, flags, cause):
    assert cause in command(f"simulate {flags}", expect=2).err
    assert not list(Path().iterdir())
