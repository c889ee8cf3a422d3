# SPDX-License-Identifier: GPL-3.0-or-later
"""Random passes through the receiver block: every frame that is heard is accounted for.

A frame is *heard* if the radio has given all its symbols, and no fade or slip has touched it.
BLINDTURBO_PASSES sets the number of passes, and BLINDTURBO_FIRST_PASS the first one's seed.
"""

import os
import re
import time
from typing import NamedTuple

import numpy as np
import pytest
from flowgraphs import Station, relock, wait
from gnuradio import blindturbo as bt

FIRST = int(os.environ.get("BLINDTURBO_FIRST_PASS", 0))
SEEDS = range(FIRST, FIRST + int(os.environ.get("BLINDTURBO_PASSES", 20)))
# How the receiver finds frames. In the automatic mode it is not told the code either.
MODES = ["marker", "automatic", "tags", "no marker"]
CODES = [("ccsds-1/2", 256), ("ccsds-1/3", 256), ("ccsds-1/3", 320), ("ccsds-1/4", 192)]
SIGMA = 0.55
ENOUGH_TO_RECOVER = 60


class Frame(NamedTuple):
    start: int  # after its marker
    end: int
    data: bytes
    is_intact: bool
    run: int  # counts the changes of interleaver or code


class Pass:
    """A stream of random events, with the truth about each frame in it."""

    def __init__(self, seed):
        self.rng, self.mode = np.random.default_rng(seed), MODES[seed % len(MODES)]
        self.pieces, self.length, self.frames, self.run = [], 0, [], 0
        self.change_code()
        events = [self.noise, self.fade, self.slip, self.change_interleaver]
        events += [self.bursts] * (self.mode != "no marker")
        events += [self.change_code] * 2 * (self.mode == "automatic")
        if self.rng.random() < 0.7:
            self.noise()
        self.signal(ENOUGH_TO_RECOVER)
        for _ in range(self.rng.integers(2, 7)):
            run = self.run
            self.rng.choice(events)()
            self.signal(self.rng.integers(3, 30) + (ENOUGH_TO_RECOVER if self.run > run else 0))
        self.symbols = np.concatenate(self.pieces)

    def change_code(self):
        self.code = bt.turbo_code.preset(*CODES[self.rng.integers(len(CODES))])
        has_marker = self.mode in ("marker", "automatic")
        self.marker = bt.ccsds_marker(self.code) if has_marker else []
        self.framing = bt.framing(marker=self.marker, randomized=has_marker)
        self.change_interleaver()

    def change_interleaver(self):
        self.run += 1
        self.interleaver = self.rng.permutation(self.code.information_bits)

    def add(self, symbols):
        self.pieces.append(symbols)
        self.length += symbols.size

    def signal(self, count, spoil=None):
        bits = self.rng.integers(0, 2, (count, self.code.information_bits), np.uint8)
        sent = bt.transmit(self.code, self.interleaver, bits, SIGMA, self.rng, self.framing)
        for data, symbols in zip(np.packbits(bits, axis=1), sent):
            start = self.length + len(self.marker)
            self.add(spoil(symbols) if spoil else symbols)
            self.frames.append(Frame(start, self.length, bytes(data), not spoil, self.run))

    def noise_like(self, symbols):
        return SIGMA * self.rng.standard_normal(len(symbols), np.float32)

    def noise(self, most=100_000):
        self.add(self.noise_like(range(self.rng.integers(200, most))))

    def fade(self):
        self.signal(self.rng.integers(1, 25), self.noise_like)

    def slip(self):
        lost = self.rng.integers(1, 200)
        self.signal(1, lambda symbols: np.delete(symbols, np.s_[250:250 + lost]))

    def bursts(self):
        for _ in range(self.rng.integers(2, 12)):
            self.noise(5000)
            self.signal(self.rng.integers(1, 4))

    def station(self):
        if self.mode == "automatic":
            return Station(None, self.symbols)
        tags = [(frame.start, "frame", True) for frame in self.frames if self.mode == "tags"]
        return Station(self.code, self.symbols, tags, tag="frame" if tags else "",
                       framing=self.framing, aligned=self.frames[0].start == 0,
                       batch_frames=int(self.rng.choice([1, 8, 32, 500])))


class Tally:
    """What has become of the frames that were heard so far."""

    def __init__(self, sent, station):
        buffer = station.receiver.buffer().counters()
        self.starts = station.out.field("symbol_offset")
        self.heard = {frame.start for frame in sent.frames
                      if frame.is_intact and frame.end <= station.radio.sent}
        self.missing = self.heard - set(self.starts)
        self.lost, self.held = buffer.unidentified + buffer.dropped, station.held()
        assert buffer.frames == len(self.starts) + station.receiver.decoder().counters().held


@pytest.mark.parametrize("seed", SEEDS)
def test_frames_delivered_lost_and_held_add_up_to_those_heard(seed, capfd):
    sent = Pass(seed)
    rng, station = sent.rng, sent.station()
    *locks, last = np.sort(rng.integers(0, 1.2 * sent.length, rng.integers(1, 5)))
    for place in locks:
        station.radio.play(min(place, sent.length), waits=rng.random() < 0.5)
        relock(station.flowgraph)
    station.radio.play(min(last, sent.length))
    time.sleep(rng.choice([0, 0, 0.01, 0.3]))
    earlier_log = capfd.readouterr().err
    station.stop()
    at_stop, log = Tally(sent, station), capfd.readouterr().err
    print(sent.mode, earlier_log, log)
    assert sum(map(int, re.findall(r"stopped with (\d+) frames? held", log))) == at_stop.held

    # The end of the stream shows which frames were held.
    station.radio.end()
    station.flowgraph.start()
    wait(station.flowgraph)
    at_end = Tally(sent, station)
    assert at_end.held == 0
    assert len(at_end.missing) == at_end.lost, sorted(at_end.missing)
    # Noise in the rhythm of a link, and a frame that is spoiled, may be passed on too.
    not_heard = set(at_end.starts[len(at_stop.starts):]) - at_end.heard
    # Until a link is known, nothing shows that the stop has cut its last frame short.
    cut_short = sent.mode == "automatic" and any(
        frame.start <= station.radio.sent < frame.end for frame in sent.frames)
    assert 0 <= at_stop.held + at_stop.lost - len(at_stop.missing) <= len(not_heard) + cut_short

    assert station.out.field("frame_index") == list(range(len(at_end.starts)))
    assert all(np.diff(at_end.starts) > 0)
    truth = {frame.start: frame for frame in sent.frames}
    runs = [truth[start].run for start in at_end.heard]
    # Counting a frame as lost is no way out if its link lasted long enough to be found.
    assert all(runs.count(truth[start].run) < ENOUGH_TO_RECOVER for start in at_end.missing)
    for start, is_good, data in zip(at_end.starts, station.out.field("converged"),
                                    station.out.payloads()):
        if is_good:
            assert start in truth and data == truth[start].data, start
        elif start in at_end.heard:
            assert runs.count(truth[start].run) < ENOUGH_TO_RECOVER, start
