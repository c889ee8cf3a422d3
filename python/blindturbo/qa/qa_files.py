# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures, code files and index lists on disk."""

import errno
import json
import os
import resource
import tarfile
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blindturbo as bt

VALUES = np.random.default_rng(1).integers(-100, 100, 90000).astype(np.float32)
VERSION_1 = Path(__file__).with_name("data") / "version1.json"


def read_all(path):
    reader = bt.capture_reader(path)
    symbols = reader.read(2 * VALUES.size)
    assert reader.at_end() and reader.size() == reader.position() == symbols.size
    return symbols, reader.truncated()


def write_sigmf(stem, datatype, samples, **more):
    samples.tofile(f"{stem}.sigmf-data")
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(
        {"global": {"core:datatype": datatype, **more}, "captures": [], "annotations": []}))


@pytest.mark.parametrize("extension, samples, shift", [
    ("f32", VALUES, 0), ("i8", VALUES.astype("i1"), 0), ("I16", VALUES.astype("<i2"), 0),
    ("u8", (VALUES + 128).astype("u1"), 0.5), ("cf32", (VALUES + 7j).astype("<c8"), 0)])
def test_raw_formats(tmp_path, extension, samples, shift):
    samples.tofile(tmp_path / f"x.{extension}")
    symbols, truncated = read_all(tmp_path / f"x.{extension}")
    assert np.array_equal(symbols, VALUES + shift) and not truncated


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "i1", ">i2", "<i8", "<c8", ">c16"])
def test_npy(tmp_path, dtype):
    np.save(tmp_path / "x.npy", VALUES.astype(dtype).reshape(30, -1))
    assert np.array_equal(read_all(tmp_path / "x.npy")[0], VALUES)


def test_sigmf_by_either_file_or_archive(tmp_path):
    write_sigmf(tmp_path / "x", "ci16_be", np.c_[VALUES, -VALUES].astype(">i2"))
    with tarfile.open(tmp_path / "x.sigmf", "w") as archive:
        for name in ("x.sigmf-data", "x.sigmf-meta"):
            archive.add(tmp_path / name, f"x/{name}")
    for name in ("x.sigmf-data", "x.sigmf-meta", "x.sigmf"):
        assert np.array_equal(read_all(tmp_path / name)[0], VALUES)


def test_truncation_is_noticed(tmp_path):
    VALUES.tofile(tmp_path / "x.f32")
    np.save(tmp_path / "x.npy", VALUES)
    for path, cut in ((tmp_path / "x.f32", 1), (tmp_path / "x.npy", 4)):
        os.truncate(path, path.stat().st_size - cut)
        symbols, truncated = read_all(path)
        assert truncated and np.array_equal(symbols, VALUES[:-1])


def test_unreadable_captures_name_the_cause(tmp_path):
    np.save(tmp_path / "columns.npy", np.asfortranarray(VALUES.reshape(30, -1)))
    np.save(tmp_path / "text.npy", np.array(["a"]))
    (tmp_path / "short.npy").write_bytes((tmp_path / "text.npy").read_bytes()[:20])
    write_sigmf(tmp_path / "two", "rf32_le", VALUES, **{"core:num_channels": 2})
    write_sigmf(tmp_path / "odd", "rf24_le", VALUES)
    for name, cause in [
        ("columns.npy", "Fortran"), ("text.npy", "dtype"), ("short.npy", "cut short"),
        ("two.sigmf-meta", "channels"), ("odd.sigmf-data", "rf24_le"), ("x.iq", "names no format"),
        ("absent.f32", "No such file"), ("", "directory"),
    ]:
        with pytest.raises(ValueError, match=cause):
            bt.capture_reader(tmp_path / name)


def test_a_pipe_may_split_a_sample_and_be_read_twice():
    output, feed = os.pipe()
    reader = bt.capture_reader(f"/dev/fd/{output}")
    data = VALUES[:10].tobytes()
    os.write(feed, data[:14])
    first = reader.read(10, wait=False)
    assert first.size == 3 and reader.size() is None and not reader.at_end()
    reader.unread(first)
    os.write(feed, data[14:])
    os.close(feed)
    assert np.array_equal(reader.read(20), VALUES[:10]) and reader.at_end()
    os.close(output)


def test_version_1_files_still_load():
    file = bt.load_code_file(VERSION_1)
    assert file.code == bt.turbo_code.preset("lte", 40)
    assert np.array_equal(file.permutation, bt.standard_interleaver("lte", 40))
    assert file.ambiguous.tolist() == [4, 17]
    assert (file.structure.name, file.structure.parameters) == ("QPP", {"f1": 3, "f2": 10})
    assert file.framing == bt.framing(marker=bt.parse_marker("1ACFFC1D"), randomized=True,
                                      inverted=True, offset=12)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    path = tmp_path / "link.json"
    path.write_text("old")
    file = bt.code_file(bt.turbo_code.preset("lte", 6144), bt.random_interleaver(6144, 1))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError) as failure:
            bt.save_code_file(path, file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert failure.value.errno == errno.EFBIG
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_conversions_keep_the_permutation(command):
    truth = bt.standard_interleaver("ccsds", 1784)
    np.savetxt("matlab.csv", [truth + 1], delimiter=",")
    np.save("array.npy", truth)
    command("interleaver matlab.csv -o list.itl")
    assert Path("list.itl").read_text().split()[:3] == ["1", "1784", str(truth[0])]
    command("interleaver list.itl --code ccsds-1/4 -o link.json")
    for source in ("link.json", "array.npy", "ccsds -K 1784"):
        assert command(f"interleaver {source}").out.split() == list(map(str, truth))
    inverse = np.array(command("interleaver link.json --inverse").out.split(), int)
    assert np.array_equal(inverse[truth], np.arange(1784))


@pytest.mark.parametrize("name, flags", [
    ("x.hard", ""), ("x.soft", ""), ("x.txt", ""), ("x", "--format packed-lsb"),
    ("x", "--format i16_be")])
def test_simulated_formats_decode(command, name, flags):
    link = f"--code ccsds-1/2 -K 41 {flags}"
    command(f"simulate {name} {link} --frames 7 --sigma 0.1")
    done = command(f"decode {name} {link} --interleaver {name}.perm -o out")
    assert Path("out").read_bytes() == Path(f"{name}.frames").read_bytes()
    assert "looks like" not in done.err


def test_bytes_named_bin_are_told_their_format(command):
    command("simulate x.bin --format i8 --code lte -K 40")
    done = command("decode x.bin --code lte -K 40 --interleaver x.bin.perm -o out --json", expect=1)
    assert "x.bin may be misread" in done.err and "--format i8" in done.json["reason"]


@pytest.mark.parametrize("header, base", [("40", 0), ("0", 1)])
def test_a_first_line_that_may_be_a_header_is_pointed_out(command, header, base):
    entries = bt.standard_interleaver("lte", 40)
    np.savetxt("x.txt", entries + base, "%d", header=header, comments="")
    assert "give -K 40" in command("interleaver x.txt").err
    done = command("interleaver x.txt -K 40")
    assert done.out.split() == list(map(str, entries)) and not done.err
