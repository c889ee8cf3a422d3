# SPDX-License-Identifier: GPL-3.0-or-later
"""A link's CRC in the receiver and the blocks: recognised, obeyed, reported and saved."""

import csv
from itertools import cycle

import numpy as np
import pytest
from flowgraphs import Link, Reception
from gnuradio import blindturbo as bt

CODE = bt.turbo_code.preset("lte", 252)


def link_with(*crcs, frames=60, damaged=()):
    """Frames take the CRCs in turn. The `damaged` are sent with a bit wrong, and so fail it."""
    packed = np.random.default_rng(1).integers(0, 256, (frames, CODE.frame_bytes()), np.uint8)
    size = CODE.information_bits
    rows = [list(bt.crc(crc).written(frame, size)) for frame, crc in zip(packed, cycle(crcs))]
    bits = np.unpackbits(np.array(rows, np.uint8), axis=1, count=size)
    bits[list(damaged), 7] ^= 1
    return Link(frames, sigma=0.6, code=CODE, payload=bits)


def receive(symbols, code=CODE, crc="auto", **options):
    frames, events = [], []
    receiver = bt.receiver(code, on_frames=frames.extend, on_event=events.append,
                           decoder=bt.decoder_options(crc=crc, mode=bt.decoder_mode.fast),
                           **options)
    receiver.push(symbols.ravel())
    receiver.finish()
    return receiver.report(), frames, [each.text for each in events
                                       if each.kind == bt.event_kind.crc]


@pytest.mark.parametrize("crc", ["ccsds", "lte-a", "lte-b"])
def test_it_is_recognised_and_judges_the_first_frame_too(crc):
    link = link_with(crc, damaged=[0, 41])
    report, frames, events = receive(link.symbols)
    assert report.success and report.crc == frames[0].crc == bt.crc(crc)
    assert report.failed_frames == [0, 41] and frames[0].report.crc_failed
    assert (report.decoder.crc_passed, report.decoder.crc_failed) == (58, 2)
    assert events == [f"frames from 0 on end in the CRC {crc}"]
    assert bt.find_crc(CODE, link.interleaver, -link.symbols) == report.crc
    assert receive(link.symbols, goal=bt.receiver_goal.interleaver)[0].crc == report.crc


@pytest.mark.parametrize("polarity", [1, -1])
def test_a_link_that_stops_having_it_loses_nothing(polarity):
    link = link_with("ccsds", frames=80, damaged=range(40, 80))
    link.symbols[40:] *= polarity
    report, _, events = receive(link.symbols, interleaver=link.interleaver)
    assert report.success and not report.failed_frames and report.crc is None
    assert events[1].startswith("frames from 40 on lack the CRC ccsds")


def test_only_a_given_crc_fails_a_link():
    link = link_with("ccsds", damaged=[index for index in range(60) if index % 3])
    assert receive(link.symbols, interleaver=link.interleaver)[0].success
    report = receive(link.symbols, crc="ccsds", interleaver=link.interleaver)[0]
    assert "40 of them decode, but fail the CRC ccsds" in report.reason
    assert receive(link.symbols, crc="lte-a")[0].reason.startswith("no frame passes the CRC lte-a")
    report = receive(-link.symbols, crc="lte-a", interleaver=link.interleaver)[0]
    assert report.reason.startswith("no frame passes the CRC lte-a")
    report = receive(link.symbols, crc="none", interleaver=link.interleaver)[0]
    assert report.crc is None and not report.failed_frames


@pytest.mark.parametrize("sent, given", [("lte-a", "auto"), ("0x8005", "0x8005")])
def test_the_block_obeys_it_and_keeps_it_in_its_file(tmp_path, sent, given):
    link, path = link_with(sent, damaged=[30]), tmp_path / "link.json"
    for crc in given, "auto":
        got = Reception(CODE, link.symbols, interleaver_file=path,
                        decoder=bt.decoder_options(crc=crc))
        assert got.out.field("crc") == [sent] * 60
        assert got.ok.field("frame_index") == [index for index in range(60) if index != 30]
        assert bt.load_code_file(path).crc == got.receiver.decoder().crc() == bt.crc(sent)


def test_a_given_crc_that_no_frame_passes_is_not_saved(tmp_path):
    receive(link_with("none").symbols, crc="ccsds", interleaver_file=tmp_path / "link.json")
    assert bt.load_code_file(tmp_path / "link.json").crc is None


@pytest.mark.parametrize("crcs", [("lte-a", "lte-b"), ("ccsds", "none", "none")])
def test_saving_never_makes_the_same_frames_fail(tmp_path, crcs):
    link, path = link_with(*crcs), tmp_path / "link.json"
    bt.save_code_file(path, bt.code_file(CODE, link.interleaver))
    first = receive(link.symbols, interleaver_file=path, batch_frames=1)[0]
    assert first.crc and bt.load_code_file(path).crc is None
    assert bt.find_crc(CODE, link.interleaver, link.symbols) is None
    again = receive(link.symbols, interleaver_file=path, batch_frames=1)[0]
    assert again.success and again.failed_frames == first.failed_frames


def test_it_checks_the_rows_that_a_decoder_returns():
    link, crc = link_with("lte-a", frames=2, damaged=[1]), bt.crc("lte-a")
    rows, _ = bt.frame_decoder(CODE, link.interleaver).decode(link.symbols)
    assert [crc.passes(row, CODE.information_bits) for row in rows] == [True, False]
    assert {crc, bt.crc("0x864cfb")} == {crc}
    for wrong in rows, rows[0].astype(int):
        with pytest.raises(TypeError, match="one row of uint8"):
            crc.passes(wrong)


@pytest.mark.parametrize("name", ["dart", "emm", "escapade", "hera", "lucy", "psyche"])
def test_real_telemetry_where_half_the_frames_fail(test_data, name):
    path, = test_data.glob(f"telemetry/{name}_*")
    code = bt.turbo_code.preset("ccsds-1/2", int(path.stem.split("_k")[1]))
    sent = np.fromfile(path, np.uint8).reshape(-1, code.frame_bytes())[:32]
    link = Link(len(sent), sigma=0.915, code=code, payload=np.unpackbits(sent, axis=1),
                interleaver=bt.standard_interleaver("ccsds", code.information_bits))
    report, frames, _ = receive(link.symbols, code, interleaver=link.interleaver)
    assert report.crc == bt.crc("ccsds") and 4 <= report.decoder.converged <= 28
    assert all(frame.bytes == sent[frame.index].tobytes()
               for frame in frames if frame.report.converged)


def test_real_lte_frames_pass_crc_24a(test_data):
    with open(test_data / "lte-broadcast/codewords.csv") as table:
        frames = [bytes.fromhex(row["frame"]) for row in csv.DictReader(table) if row["frame"]]
    assert frames and all(map(bt.crc("lte-a").passes, frames))
