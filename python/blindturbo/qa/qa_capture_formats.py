# SPDX-License-Identifier: GPL-3.0-or-later
"""Archives, compressed files, bits and text, and the format that a file's content shows."""

import bz2
import gzip
import io
import json
import lzma
import os
import tarfile
import zipfile

import numpy as np
import pytest
from gnuradio import blindturbo as bt

RNG = np.random.default_rng(1)
SIGNS = RNG.choice([-1.0, 1.0], 20000)
NOISE = RNG.standard_normal(SIGNS.size)
SOFT = (SIGNS + 0.6 * NOISE).astype("<f4")


def open_as(path, name="automatic"):
    return bt.capture_reader(path, bt.capture_format.__members__[name])


def read_all(path, name="automatic"):
    reader = open_as(path, name)
    samples = reader.read(10**6)
    assert reader.at_end() and not reader.truncated() and not reader.is_pipe()
    assert reader.size() in (None, samples.size)
    return samples


def recording(stem, data=SOFT.tobytes(), captures=(), **more):
    """As sigmf-python lays it out, with the samples first."""
    meta = {"global": {"core:datatype": "rf32_le"} | {f"core:{key}": more[key] for key in more},
            "captures": captures}
    return [(f"{stem}/{stem}.sigmf-data", data),
            (f"{stem}/{stem}.sigmf-meta", json.dumps(meta).encode())]


def archive(members, kind=""):
    packed = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as file:
            for name, content in members:
                file.writestr(name, content)
        return packed.getvalue()
    with tarfile.open(fileobj=packed, mode=f"w:{kind}", format=tarfile.PAX_FORMAT) as file:
        for name, content in members:
            member = tarfile.TarInfo(name)
            member.size, member.mtime = len(content), 1.5
            file.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize("kind", ["", "gz", "xz", "zip"])
@pytest.mark.parametrize("order", [1, -1])
def test_archives_under_any_name(tmp_path, kind, order):
    members = recording("Tromsø_" * 15)[::order] + [("__MACOSX/._x.sigmf-meta", b"\0\5")]
    for name in (f"x.sigmf.{kind}".rstrip("."), "x.bin"):
        (tmp_path / name).write_bytes(archive(members, kind))
        assert np.array_equal(read_all(tmp_path / name), SOFT)
        assert open_as(tmp_path / name).size() == SOFT.size


def test_headers_between_captures_and_trailing_bytes(tmp_path):
    data = b"abc" + SOFT[:100].tobytes() + b"defgh" + SOFT[100:].tobytes() + b"trailer"
    captures = [{"core:sample_start": 1000 + start, "core:header_bytes": size}
                for start, size in [(0, 3), (40, 0), (100, 5)]]
    members = recording("x", data, captures, trailing_bytes=7, offset=1000)
    (tmp_path / "x.sigmf").write_bytes(archive(members))
    for name, content in members:
        (tmp_path / os.path.basename(name)).write_bytes(content)
    for name in ("x.sigmf", "x.sigmf-meta", "x.sigmf-data"):
        assert np.array_equal(read_all(tmp_path / name), SOFT)


def test_an_archive_of_over_8_gb(tmp_path):
    (data_name, _), meta = recording("x")
    with open(tmp_path / "x.sigmf", "wb") as file:
        member = tarfile.TarInfo(data_name)
        member.size = 9 << 30
        file.write(member.tobuf(tarfile.PAX_FORMAT))
        file.seek(member.size, os.SEEK_CUR)  # a hole, which takes no room
        file.write(archive([meta]))
    assert open_as(tmp_path / "x.sigmf").size() == member.size // 4
    (tmp_path / "x.sigmf").unlink()


def test_one_of_several_recordings_is_chosen_by_name(tmp_path, command):
    (tmp_path / "x.sigmf").write_bytes(archive(recording("a", bytes(8)) + recording("b")))
    with pytest.raises(ValueError, match="several captures.* 'a/a', 'b/b'; .*x.sigmf/a/a$"):
        open_as(tmp_path / "x.sigmf")
    for name in ("b", "b/b", "b/b.sigmf-data"):
        assert np.array_equal(read_all(tmp_path / "x.sigmf" / name), SOFT)
    with pytest.raises(ValueError, match="holds no 'c'"):
        open_as(tmp_path / "x.sigmf/c")
    assert "also an input" in command("decode x.sigmf/b -o x.sigmf", expect=2).err


def test_the_names_in_an_archive_lead_nowhere_else(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "x.f32").write_bytes(bytes(4))
    (tmp_path / "in/x.tar").write_bytes(archive([("../../x.f32", SOFT.tobytes())]))
    assert np.array_equal(read_all(tmp_path / "in/x.tar"), SOFT)
    assert (tmp_path / "x.f32").read_bytes() == bytes(4)


@pytest.mark.parametrize("kind", ["", "gz", "xz", "zip"])
def test_an_archive_that_is_cut_short(tmp_path, kind):
    path = tmp_path / "x.sigmf"
    path.write_bytes(archive(recording("x"), kind)[:70000])
    with pytest.raises(ValueError, match="cut short"):
        open_as(path)


@pytest.mark.parametrize("name, content", [
    ("x.sigmf", archive(recording("x", np.tile(SOFT, 3).tobytes())[::-1])[:200000]),
    ("x.f32.gz", gzip.compress(np.tile(SOFT, 3).tobytes(), 1)[:200000])], ids=range(2))
def test_samples_that_are_cut_short_are_still_read(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    reader = open_as(tmp_path / name)
    assert np.array_equal(reader.read(10**6)[:SOFT.size], SOFT) and reader.truncated()


@pytest.mark.parametrize("kind", ["gz", "xz", "zip"])
def test_a_damaged_archive_is_refused(tmp_path, kind):
    content = bytearray(archive(recording("x"), kind))
    content[30000] ^= 1
    (tmp_path / "x.sigmf").write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        read_all(tmp_path / "x.sigmf")


@pytest.mark.parametrize("members, complaint", [
    ([("x.f32.gz", gzip.compress(bytes(400)))], "holds compressed data"),
    ([("x.f32", bytes(4)), ("x.f32", bytes(8))], "several versions of 'x.f32'")], ids=range(2))
def test_members_that_would_be_misread_are_refused(tmp_path, members, complaint):
    (tmp_path / "x.tar").write_bytes(archive(members))
    with pytest.raises(ValueError, match=complaint):
        open_as(tmp_path / "x.tar")


def test_an_error_names_the_file_once(tmp_path):
    (tmp_path / "x.sigmf-meta").write_text("{")
    with pytest.raises(ValueError, match="not valid JSON") as failure:
        open_as(tmp_path / "x.sigmf-meta")
    assert str(failure.value).count("x.sigmf-meta") == 1


@pytest.mark.parametrize("name, pack", [
    ("x.i16.gz", gzip.compress), ("x.i16.xz", lzma.compress), ("x.i16", bz2.compress),
    ("x.zip", lambda content: archive([("pass/x.i16", content)], "zip"))])
def test_compressed_captures(tmp_path, name, pack):
    samples = np.r_[np.zeros(1024), 1000 * SOFT].astype("<i2")
    (tmp_path / name).write_bytes(pack(samples.tobytes()))
    assert np.array_equal(read_all(tmp_path / name), samples)


@pytest.mark.parametrize("name, order", [("packed", "big"), ("packed_lsb", "little")])
def test_packed_bits(tmp_path, name, order):
    signs = np.tile(SIGNS, 5)
    np.packbits(signs > 0, bitorder=order).tofile(tmp_path / "x")
    assert np.array_equal(read_all(tmp_path / "x", name), signs)
    assert open_as(tmp_path / "x", name).size() == signs.size
    (tmp_path / "x").write_bytes(b"short")
    others = open_as(tmp_path / "x", name).check_format().possible
    assert {name, *(each.name for each in others)} == {"packed", "packed_lsb"}


def test_text(tmp_path):
    np.savetxt(tmp_path / "x.csv", SOFT.reshape(-1, 4), "%.9g", ",", header="1 pass")
    assert np.array_equal(read_all(tmp_path / "x.csv"), SOFT)
    for text in ("soft values\r\n+1 -2e-1\r\n3", "llr\r1\r-0.2\r3\r", "[1, -.2, # a,,b\n3];\n,,"):
        for encoding in ("utf-8-sig", "utf-16"):
            (tmp_path / "x.txt").write_bytes(text.encode(encoding))
            assert read_all(tmp_path / "x.txt").tolist() == pytest.approx([1, -0.2, 3])


@pytest.mark.parametrize("text, complaint", [
    ("1\r\n2\r\nthree", "line 3: 'three' is not a number"), ("1\n#N/A\n2", "line 2: '#N/A'"),
    ("about 1,2\n3,4", "line 1: 'about'"), ("n/a\n1", "line 1: 'n/a'"),
    ("1,2,3\n4,,6", "line 2: a cell is empty"), (",0\n0,1.5\n1,-1", "line 1: a cell is empty"),
    ("row,llr\n0,1.5", "line 1: it names several columns"),
    ("1,25\n-1,03", "line 2: ',03' looks like a decimal comma")])
def test_text_never_gains_or_loses_a_sample(tmp_path, text, complaint):
    (tmp_path / "x.csv").write_bytes(text.encode())
    with pytest.raises(ValueError, match=f"x.csv: {complaint}"):
        read_all(tmp_path / "x.csv")


def stored(values, dtype):
    if np.dtype(dtype).kind == "f":
        return values.astype(dtype).tobytes()
    limits = np.iinfo(dtype)
    zero = 0 if limits.min else limits.max / 2
    return np.clip(np.rint(values + zero), limits.min, limits.max).astype(dtype).tobytes()


@pytest.mark.parametrize("extension, content, better", [
    ("bin", stored(25 * SOFT, "i1"), "i8"), ("f32", stored(200 * SOFT, "i1"), "i8"),
    ("dat", stored(25 * SOFT, "u1"), "u8"), ("bin", (SIGNS > 0).tobytes(), "u8"),
    ("u8", stored(50 * SOFT, "i1"), "i8"), ("soft", stored(25 * SOFT, "u1"), "u8"),
    ("u8", SOFT.tobytes(), "f32"), ("i8", stored(SIGNS, "<f4"), "f32"),
    ("bin", stored(4096 * SOFT, "<i2"), "i16"), ("i8", stored(1000 * SOFT, "<i2"), "i16"),
    ("f32", stored(SOFT, ">f4"), "f32_be"), ("i16", stored(4096 * SOFT, ">i2"), "i16_be"),
    ("f32", stored(SOFT, "<f8"), "f64"), ("cf32", stored(25 * NOISE, "u1"), "cu8"),
    ("bin", np.packbits(NOISE > 0).tobytes() + RNG.bytes(30000), "packed"),
    ("dat", "\n".join(map(str, SOFT)).encode(), "text"), ("txt", SOFT.tobytes(), "f32"),
], ids=range(17))
def test_the_format_that_fits_is_named(tmp_path, extension, content, better):
    (tmp_path / f"x.{extension}").write_bytes(bytes(40000) * (better != "text") + content)
    check = open_as(tmp_path / f"x.{extension}").check_format()
    assert check.better.name == check.possible[0].name == better


def test_an_unknown_extension_is_told_the_format(tmp_path):
    (tmp_path / "x.sym").write_bytes(stored(25 * SOFT, "i1"))
    with pytest.raises(ValueError, match="names no format.* looks like --format i8"):
        open_as(tmp_path / "x.sym")


@pytest.mark.parametrize("name, dtype, gain", [
    ("f32", "<f4", 1), ("f32", "<f4", 1e-20), ("i8", "i1", 25), ("u8", "u1", 127.5),
    ("i16", "<i2", 4096)])
def test_a_right_format_is_never_doubted(tmp_path, name, dtype, gain):
    punctured = SOFT * (np.arange(SOFT.size) % 3 > 0)
    for values in (SOFT, NOISE, SIGNS, SIGNS > 0, np.clip(4 * SOFT, -1, 1), np.tanh(2 * SOFT),
                   1 / (1 + np.exp(-20 * SOFT)), np.rint(2 * SOFT), punctured, SOFT + 3):
        (tmp_path / f"x.{name}").write_bytes(stored(gain * values, dtype))
        assert open_as(tmp_path / f"x.{name}").check_format().better is None
