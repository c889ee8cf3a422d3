# SPDX-License-Identifier: GPL-3.0-or-later
"""IQ and audio files, as SDR programs write them."""

import json
import os
import struct
import subprocess
import tarfile
import wave
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blindturbo as bt
from gnuradio import blocks, gr

PAIRS = np.random.default_rng(1).integers(-100, 100, (40000, 2))
IQ = (PAIRS @ [1, 1j]).astype(np.complex64)
NOON = 1740830400  # 2025-03-01T12:00:00Z
PCM = (256 * PAIRS).astype("<i2").tobytes()


def described(info):
    return info.complex, info.audio, info.sample_rate, info.frequency, info.start_time


def check(path, samples, truncated=False):
    """The file holds these samples and no more. Returns what it says of them."""
    reader = bt.capture_reader(path)
    assert np.array_equal(reader.read_complex(2 * IQ.size), samples)
    assert reader.at_end() and reader.size() == samples.size and reader.truncated() == truncated
    assert np.array_equal(bt.capture_reader(path).read(2 * IQ.size), samples.real)
    return described(reader.info())


def check_piped(path, sample_format, samples):
    with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as cat:
        reader = bt.capture_reader(f"/dev/fd/{cat.stdout.fileno()}", sample_format)
        assert np.array_equal(reader.read_complex(2 * IQ.size), samples)
        assert reader.size() is None and not reader.truncated()
        return described(reader.info())


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


@pytest.mark.parametrize("extension, numbers, shift", [
    ("cf32", PAIRS.astype("<f4"), 0), ("cs16", PAIRS.astype("<i2"), 0),
    ("sc16", PAIRS.astype("<i2"), 0), ("ci8", PAIRS.astype("i1"), 0),
    ("cu8", (PAIRS + 128).astype("u1"), 0.5 + 0.5j)])
def test_raw_iq(tmp_path, extension, numbers, shift):
    numbers.tofile(tmp_path / f"x.{extension}")
    assert check(tmp_path / f"x.{extension}", IQ + shift) == (True, False, None, None, None)


def test_samples_go_back_as_they_were_read(tmp_path):
    IQ.tofile(tmp_path / "x.cf32")
    reader = bt.capture_reader(tmp_path / "x.cf32")
    reader.unread_complex(reader.read_complex(IQ.size))
    reader.unread(reader.read(3))
    assert np.array_equal(reader.read_some_complex(IQ.size), np.r_[IQ.real[:3], IQ[3:]])


@pytest.mark.parametrize("name, expected", [
    ("gqrx_20250301_120000_8420000000_1800000_fc.raw", (True, False, 1.8e6, 8.42e9, NOON)),
    ("SDRSharp_20250301_120000Z_437500000Hz_IQ.cf32", (True, False, None, 437.5e6, NOON)),
    ("HDSDR_20250301_120000Z_7100kHz_RF.cf32", (True, False, None, 7.1e6, NOON)),
    ("SDRuno_20250301_120000_7100kHz.cf32", (True, False, None, 7.1e6, None)),
    ("baseband_437500000Hz_12-00-00_01-03-2025.cf32", (True, False, None, 437.5e6, None)),
    ("gqrx_20250230_120000_0_0_fc.raw", (True, False, None, None, None)),
    ("tone_48kHz.cf32", (True, False, None, None, None))])
def test_names(tmp_path, name, expected):
    IQ.tofile(tmp_path / name)
    assert check(tmp_path / name, IQ) == expected


def test_symbols_named_after_a_gqrx_recording_stay_real(tmp_path):
    path = tmp_path / "gqrx_20250301_120000_8420000000_1800000_fc.raw.f32"
    IQ.real.tofile(path)
    assert not check(path, IQ.real)[0]


def write_sigmf(stem, datatype, numbers, capture, rate=250e3):
    numbers.tofile(f"{stem}.sigmf-data")
    Path(f"{stem}.sigmf-meta").write_text(json.dumps({
        "global": {"core:datatype": datatype, "core:sample_rate": rate},
        "captures": [{f"core:{key}": value for key, value in capture.items()}]}))
    return f"{stem}.sigmf-meta"


@pytest.mark.parametrize("datatype, dtype, zero", [
    ("cf64_be", ">f8", 0), ("cf32_be", ">f4", 0), ("ci32_le", "<i4", 0), ("ci16_be", ">i2", 0),
    ("cu16_le", "<u2", 32767.5), ("ci8", "i1", 0), ("cu8", "u1", 127.5)])
def test_sigmf_with_rate_frequency_and_time(tmp_path, datatype, dtype, zero):
    numbers = np.ceil(PAIRS + zero)
    write_sigmf(tmp_path / "x", datatype, numbers.astype(dtype),
                {"frequency": 8.42e9, "datetime": "2025-03-01T12:00:00.250000000Z"})
    with tarfile.open(tmp_path / "x.sigmf", "w") as archive:
        for name in ("x.sigmf-data", "x.sigmf-meta"):
            archive.add(tmp_path / name, f"x/{name}")
    for name in ("x.sigmf-meta", "x.sigmf"):
        assert check(tmp_path / name, (numbers - zero) @ [1, 1j]) == (
            True, False, 250e3, 8.42e9, NOON + 0.25)


@pytest.mark.parametrize("capture, time", [
    ({"datetime": "2025-03-01T13:30:00+01:30"}, NOON), ({"datetime": "2025-03-01T12:00:00"}, NOON),
    ({"datetime": "2025-03-01T12:00:00Z", "sample_start": 125000}, NOON - 0.5),
    ({"datetime": "yesterday"}, None), ({"datetime": 5, "frequency": "X band"}, None)])
def test_sigmf_times(tmp_path, capture, time):
    path = write_sigmf(tmp_path / "x", "rf32_le", IQ.real, capture)
    assert check(path, IQ.real) == (False, False, 250e3, None, time)


def test_sigmf_numbers_in_quotes(tmp_path):
    path = write_sigmf(tmp_path / "x", "cf32_le", IQ, {"frequency": "8.42e9"}, rate="250000")
    assert check(path, IQ) == (True, False, 250e3, 8.42e9, None)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("channels", [1, 2])
def test_wav_from_python(tmp_path, width, channels):
    numbers = np.zeros((IQ.size - 1, channels, width), np.uint8)
    numbers[..., -1] = (PAIRS[1:, :channels] + 128 * (width == 1)) % 256
    with wave.open(str(tmp_path / "x.dat"), "wb") as file:
        file.setparams((channels, width, 48000, 0, "NONE", ""))
        file.writeframes(numbers.tobytes())
    samples = (IQ if channels == 2 else IQ.real)[1:] / 128
    expected = channels == 2, channels == 1, 48000, None, None
    assert check(tmp_path / "x.dat", samples) == expected
    assert check_piped(tmp_path / "x.dat", bt.capture_format.wav, samples) == expected


@pytest.mark.parametrize("container, encoding", [
    ("WAV", "PCM_16"), ("WAV", "FLOAT"), ("WAV", "DOUBLE"), ("RF64", "PCM_24"), ("RF64", "FLOAT"),
    ("FLAC", "PCM_16")])
def test_wav_file_sink(tmp_path, container, encoding):
    path = str(tmp_path / f"x.{container}")
    flowgraph = gr.top_block()
    sink = blocks.wavfile_sink(path, 2, 96000, getattr(blocks, f"FORMAT_{container}"),
                               getattr(blocks, f"FORMAT_{encoding}"))
    for channel in 0, 1:
        flowgraph.connect(blocks.vector_source_f(PAIRS[:, channel] / 128), (sink, channel))
    flowgraph.run()
    sink.close()
    reader = bt.capture_reader(path)
    samples = reader.read_complex(2 * IQ.size)
    assert np.allclose(samples, IQ / 128, atol=1e-4)
    assert check(path, samples) == (True, False, 96000, None, None)
    if container != "FLAC":
        check_piped(path, bt.capture_format.wav, samples)


def chunk(name, content, size=None):
    return name + struct.pack("<I", len(content) if size is None else size) + content


def wav_header(size, extra=b"", channels=2):
    layout = struct.pack("<HHIIHH", 1, channels, 48000, 96000 * channels, 2 * channels, 16)
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", layout) + extra + chunk(b"data", b"", size))


@pytest.mark.parametrize("size, trailer", [
    (0, b""), (4000, b""), (4001, b""), (0x7FFFF000, b""), (0xFFFFFFFF, b""),
    (len(PCM), chunk(b"LIST", b"INFO" + chunk(b"ISFT", b"recorder")))])
def test_a_wav_gives_its_samples_whatever_length_it_claims(tmp_path, size, trailer):
    (tmp_path / "x.wav").write_bytes(wav_header(size) + PCM + trailer)
    check(tmp_path / "x.wav", IQ / 128)
    check_piped(tmp_path / "x.wav", bt.capture_format.wav, IQ / 128)


def test_a_wav_whose_length_wrapped_around(tmp_path):
    with open(tmp_path / "x.wav", "wb") as file:
        file.write(wav_header(4000))
        file.seek(2**32 + 4000, os.SEEK_CUR)  # a hole, which takes no room
        file.write(chunk(b"LIST", b"INFO"))
    assert bt.capture_reader(tmp_path / "x.wav").size() == 2**30 + 1000
    (tmp_path / "x.wav").unlink()


def test_a_wav_that_was_cut_short(tmp_path):
    (tmp_path / "x.wav").write_bytes(wav_header(len(PCM)) + PCM[:-40])
    check(tmp_path / "x.wav", IQ[:-10] / 128, truncated=True)


@pytest.mark.parametrize("size", [1000, 400])
def test_a_compressed_wav_says_if_its_length_hides_samples(tmp_path, size):
    mu_law = struct.pack("<HHIIHHH", 7, 1, 8000, 8000, 1, 8, 0)
    (tmp_path / "x.wav").write_bytes(
        chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", mu_law) + chunk(b"data", b"\xfe" * 1000, size)))
    check(tmp_path / "x.wav", np.full(size, 8 / 32768), truncated=size < 1000)


@pytest.mark.parametrize("name, frequency", [
    ("x.wav", 437.5e6), ("HDSDR_20240101_000000Z_437000kHz_RF.wav", 437.5e6),
    ("HDSDR_20240101_000000Z_8420000kHz_RF.wav", 8.42e9)])
def test_the_auxi_chunk(tmp_path, name, frequency):
    auxi = chunk(b"auxi", struct.pack("<8H16xI128x", 2025, 3, 6, 1, 12, 0, 0, 500, 437500000))
    (tmp_path / name).write_bytes(wav_header(len(PCM), chunk(b"JUNK", b"odd\0", 3) + auxi) + PCM)
    assert check(tmp_path / name, IQ / 128) == (True, False, 48000, frequency, NOON + 0.5)


def write_file_meta(path, source, rate=1, kind=blocks.GR_FILE_FLOAT, is_complex=True,
                    detached=False):
    flowgraph = gr.top_block()
    sink = blocks.file_meta_sink(source.output_signature().sizeof_stream_item(0), str(path), rate,
                                 1, kind, is_complex, 1000, pmt.make_dict(), detached)
    flowgraph.connect(source, sink)
    flowgraph.run()
    sink.close()


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink(tmp_path, detached):
    tags = [tag(0, "rx_time", pmt.make_tuple(pmt.from_uint64(NOON), pmt.from_double(0.125))),
            tag(0, "rx_freq", pmt.from_double(8.42e9)), tag(0, "taps", pmt.init_f32vector(1, [1])),
            tag(2345, "burst", pmt.PMT_T)]
    write_file_meta(tmp_path / "x.iq", blocks.vector_source_c(IQ, tags=tags), 2e6,
                    detached=detached)
    expected = True, False, 2e6, 8.42e9, NOON + 0.125
    assert check(tmp_path / "x.iq", IQ) == expected
    if detached:
        assert check(tmp_path / "x.iq.hdr", IQ) == expected
    else:
        assert check_piped(tmp_path / "x.iq", bt.capture_format.file_meta, IQ) == expected


@pytest.mark.parametrize("is_complex", [False, True])
def test_soft_symbols_in_a_file_meta_sink(tmp_path, is_complex):
    write_file_meta(tmp_path / "x.f32", blocks.vector_source_f(IQ.real), is_complex=is_complex)
    assert check(tmp_path / "x.f32", IQ.real) == (False, False, None, None, None)


def test_a_file_meta_sink_that_was_not_closed_or_is_damaged(tmp_path):
    path = tmp_path / "x.dat"
    write_file_meta(path, blocks.vector_source_s(PAIRS.ravel().tolist(), vlen=2),
                    kind=blocks.GR_FILE_SHORT)
    whole = path.read_bytes()
    # It ends with the header of a segment that is still empty.
    path.write_bytes(whole + PAIRS[:77].astype("<i2").tobytes())
    check(path, np.r_[IQ, IQ[:77]])
    header = 150
    path.write_bytes(whole[:-header - 40])
    check(path, IQ[:-10], truncated=True)
    path.write_bytes(whole[:header + 4000] + bytes(header) + whole[2 * header + 4000:])
    check(path, IQ[:1000], truncated=True)


def test_a_pipe_may_pause_inside_a_header(tmp_path):
    write_file_meta(tmp_path / "x.dat", blocks.vector_source_c(IQ[:2000]))
    whole, pause = (tmp_path / "x.dat").read_bytes(), 150 + 8000 + 70
    output, feed = os.pipe()
    os.write(feed, whole[:pause])
    reader = bt.capture_reader(f"/dev/fd/{output}", bt.capture_format.file_meta)
    assert np.array_equal(reader.read_complex(5000, wait=False), IQ[:1000])
    os.write(feed, whole[pause:])
    os.close(feed)
    assert np.array_equal(reader.read_complex(5000), IQ[1000:2000]) and not reader.truncated()
    os.close(output)


@pytest.mark.parametrize("content, sample_format, cause", [
    (PCM, "wav", "not a WAV"), (b"", "wav", "not a WAV"), (wav_header(0)[:30], "wav", "cut short"),
    (wav_header(0, channels=3), "wav", "3 channels"), (PCM, "file_meta", "expected the header")],
    ids=range(5))
def test_unreadable_recordings_name_the_cause(tmp_path, content, sample_format, cause):
    (tmp_path / "x").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        bt.capture_reader(tmp_path / "x", bt.capture_format.__members__[sample_format])


@pytest.mark.parametrize("complex_output", [False, True])
def test_capture_source_tags_its_first_item(tmp_path, complex_output):
    reader = bt.capture_reader(write_sigmf(
        tmp_path / "x", "ci16_le", PAIRS.astype("<i2"),
        {"frequency": 8.42e9, "datetime": "2025-03-01T12:00:00.25Z"}, rate=1000))
    reader.read(1250)
    flowgraph = gr.top_block()
    sink = blocks.vector_sink_c() if complex_output else blocks.vector_sink_f()
    flowgraph.connect(bt.capture_source(reader, complex_output=complex_output), sink)
    flowgraph.run()
    assert np.array_equal(sink.data(), (IQ if complex_output else IQ.real)[1250:])
    assert {(each.offset, str(each.key), pmt.to_python(each.value)) for each in sink.tags()} == {
        (0, "rx_rate", 1000), (0, "rx_freq", 8.42e9), (0, "rx_time", (NOON + 1, 0.5))}
