# SPDX-License-Identifier: GPL-3.0-or-later
"""The core's receiver on passes whose link comes, goes and changes."""

import numpy as np
import pytest
from gnuradio import blindturbo as bt

Kind = bt.event_kind


class Mode:
    """One of a transmitter's codes."""

    def __init__(self, preset, bits, standard=False, sigma=0.6, seed=0):
        self.code, self.sigma = bt.turbo_code.preset(preset, bits), sigma
        self.interleaver = (bt.standard_interleaver("ccsds", bits) if standard
                            else bt.random_interleaver(bits, seed))
        self.framing = (bt.framing(marker=bt.ccsds_marker(self.code), randomized=True)
                        if "ccsds" in preset else bt.framing())
        self.period = self.code.frame_length() + len(self.framing.marker)


HALF, QUARTER = (Mode(f"ccsds-1/{rate}", 1784, True) for rate in (2, 4))
LONG = Mode("ccsds-1/2", 3568, True)
SECRET = Mode("ccsds-1/3", 200)
BARE, SHORT_BARE = Mode("lte", 128, sigma=0.5), Mode("lte", 64, sigma=0.5)


class Pass:
    """A receiver, and a transmitter that remembers what it has sent."""

    def __init__(self, *code, **options):
        self.rng = np.random.default_rng(1)
        self.sent, self.frames, self.events = [], [], []
        self.receiver = bt.receiver(*code, on_frames=self.frames.extend,
                                    on_event=self.events.append, **options)

    def signal(self, mode, frames, sigma=None):
        bits = self.rng.integers(0, 2, (frames, mode.code.information_bits), np.uint8)
        self.sent += [frame.tobytes() for frame in np.packbits(bits, axis=1)]
        return bt.transmit(mode.code, mode.interleaver, bits, sigma or mode.sigma, self.rng,
                           mode.framing).ravel()

    def noise(self, count):
        return self.rng.standard_normal(count, np.float32)

    def play(self, *parts):
        self.receiver.push(np.concatenate(parts))
        self.receiver.finish()
        return self.receiver.report()

    def good(self):
        return [frame.bytes for frame in self.frames if frame.report.converged]

    def said(self, kind):
        return [event for event in self.events if event.kind == kind]


@pytest.mark.parametrize("runs", [
    [(HALF, 5), (LONG, 4), (HALF, 1), (LONG, 1)],
    [(LONG, 4), (HALF, 5), (LONG, 2)],
    [(HALF, 5), (QUARTER, 5), (HALF, 6)],
    [(QUARTER, 5), (HALF, 20), (QUARTER, 3)],
    [(BARE, 80), (SHORT_BARE, 100), (SECRET, 70), (BARE, 20), (SECRET, 1)],
], ids=["longer K", "shorter K", "longer marker", "shorter marker", "with no marker"])
@pytest.mark.parametrize("gap", [0, 5001])
def test_each_link_is_followed_from_its_first_frame_to_its_last(runs, gap):
    got = Pass()
    parts = [part for run in runs for part in (got.signal(*run), got.noise(gap))]
    report = got.play(*parts)
    assert report.success and [frame.bytes for frame in got.frames] == got.sent
    assert [(link.code, link.frames, link.converged) for link in report.links] == [
        (mode.code, frames, frames) for mode, frames in runs]
    starts = np.cumsum([0, *map(len, parts)])[:-1:2]
    assert [link.framing.offset for link in report.links] == list(starts)
    assert [got.frames[link.first_frame].link for link in report.links] == list(range(len(runs)))
    assert len(got.said(Kind.new_link)) == len(runs)


def test_a_link_that_comes_back_is_not_identified_again():
    found = []
    got = Pass(on_identified=lambda result: found.append(result.code))
    for mode, frames in (SECRET, 70), (HALF, 4), (SECRET, 3), (HALF, 1):
        got.receiver.push(got.signal(mode, frames))
        got.receiver.idle(1)
        assert got.good() == got.sent
    assert found == [SECRET.code, HALF.code]


@pytest.mark.parametrize("shape", [np.asarray, np.sign], ids=["Gaussian", "hard"])
def test_a_signal_after_long_noise_comes_out_within_a_few_frames(shape):
    got = Pass()
    got.receiver.push(shape(got.noise(9_000_000 if shape is np.asarray else 50_000)))
    got.receiver.push(shape(got.signal(HALF, 4, 0.45)))
    got.receiver.idle(1)
    assert got.good() == got.sent


def test_frames_before_a_long_silence_are_found_with_the_later_ones():
    got = Pass()
    got.play(got.signal(SECRET, 3), got.noise(400_000), got.signal(SECRET, 70))
    assert got.good() == got.sent


def test_frames_of_a_link_that_is_never_found_are_counted_and_warned_of():
    got = Pass()
    report = got.play(got.signal(HALF, 4), got.signal(Mode("ccsds-1/6", 1000), 5),
                      got.signal(HALF, 4))
    assert got.good() == got.sent[:4] + got.sent[9:]
    assert report.sync.unidentified == 5 and len(got.frames) == 8
    assert "lost 5 frames" in got.said(Kind.no_code)[0].text


def test_a_signal_with_no_marker_that_is_never_found_is_warned_of():
    got = Pass()
    got.play(got.signal(BARE, 120), got.rng.choice([-1, 1], 9000) + 0.5 * got.noise(9000))
    assert [frame.bytes for frame in got.frames] == got.sent
    assert f"heard between symbols {120 * BARE.period} " in got.said(Kind.no_code)[0].text


def test_a_frame_that_the_end_cuts_short_is_not_lost():
    got = Pass()
    other = Mode("ccsds-1/3", 200, seed=1)
    report = got.play(got.signal(SECRET, 70), got.signal(other, 4)[:-50])
    assert got.good() == got.sent[:70] and len(got.frames) == 73
    assert report.sync.unidentified == 0 and not got.said(Kind.no_code)


def test_an_idle_pattern_is_no_signal_and_gives_no_frames():
    got = Pass()
    idle = np.resize([1, -1], 9000) + 0.5 * got.noise(9000)
    got.play(idle, got.signal(BARE, 120), idle)
    assert [frame.bytes for frame in got.frames] == got.sent and not got.said(Kind.no_code)


@pytest.mark.parametrize("mode, frames", [(HALF, 8), (BARE, 120)], ids=["marked", "bare"])
def test_frames_before_a_hinted_offset_are_skipped(mode, frames):
    got = Pass(hints=bt.identification_hints(offset=77 + 3 * mode.period))
    report = got.play(got.noise(77), got.signal(mode, frames))
    assert got.good() == got.sent[3:] and report.sync.unidentified == 0


def test_an_interleaver_that_is_given_for_one_link_leaves_the_next_to_recovery():
    given, results = iter([{"interleaver": HALF.interleaver}, None]), []
    got = Pass(on_identified=lambda _: next(given),
               on_result=lambda result, _: results.append(list(result.permutation)))
    got.play(got.signal(HALF, 4), got.signal(SECRET, 70), got.signal(HALF, 2))
    assert got.good() == got.sent and list(SECRET.interleaver) in results


def test_frames_that_the_old_link_cuts_twice_are_held_once():
    counts = set()
    got = Pass(progress=lambda _: counts.add(got.receiver.report().decoder.held))
    got.receiver.push(got.signal(HALF, 4))
    got.receiver.idle(1)
    counts.clear()
    got.receiver.push(got.signal(QUARTER, 20))
    assert counts == {20}


def test_frames_that_wait_for_their_code_are_counted_as_held():
    got = Pass()
    got.receiver.push(np.r_[got.signal(SECRET, 5), got.noise(2000)])
    assert not got.frames and got.receiver.report().decoder.held == 5


@pytest.mark.parametrize("mode, frames", [(HALF, 10), (BARE, 120)], ids=["marked", "bare"])
def test_weak_frames_keep_their_places_and_noise_gives_none(mode, frames):
    got = Pass()
    report = got.play(got.signal(mode, frames), got.signal(mode, 5, 1.8 if mode is BARE else 1.1),
                      got.signal(mode, 10), got.noise(100_000))
    assert report.failed_frames == list(range(frames, frames + 5))
    assert len(got.frames) == len(got.sent) and len(report.links) == 1


def test_each_change_of_state_is_said_once():
    got = Pass(SECRET.code, framing=SECRET.framing)
    for part in (got.noise(5000), got.noise(5000), got.signal(SECRET, 3), got.signal(SECRET, 70),
                 got.signal(SECRET, 3), got.noise(30_000), got.signal(SECRET, 3)):
        got.receiver.push(part)
    states = got.said(Kind.state)
    assert [event.state.name for event in states] == [
        "searching", "recovering", "decoding", "searching", "decoding"]
    assert "waiting for the sync marker" in states[0].text


def test_frames_carry_the_time_and_frequency_of_their_first_symbol():
    got = Pass()
    later = 1000 + 3 * HALF.period
    got.receiver.mark(0, time=(1_700_000_000, 0.25), rate=4000, frequency=8.4e9)
    got.receiver.mark(later, rate=8000, frequency=8.5e9)
    got.receiver.mark(later + HALF.period, time=(1_800_000_000, 0.0))
    report = got.play(got.noise(1000), got.signal(HALF, 5))
    expected = [0.25 + (1064 + index * HALF.period) / 4000 for index in range(3)]
    expected += [0.25 + later / 4000 + 64 / 8000, 100_000_000 + 64 / 8000]
    assert [frame.time[0] - 1_700_000_000 + frame.time[1] for frame in got.frames] \
        == pytest.approx(expected, abs=1e-7, rel=0)
    assert all(0 <= frame.time[1] < 1 for frame in got.frames)
    assert [frame.frequency for frame in got.frames] == [8.4e9] * 3 + [8.5e9] * 2
    assert report.links[0].last_time == got.frames[-1].time


@pytest.mark.parametrize("mark, cause", [
    ({"rate": 0}, "rate"), ({"frequency": np.nan}, "frequency"), ({"time": (1, -2.0)}, "time")])
def test_a_bad_mark_is_refused_and_does_no_harm(mark, cause):
    got = Pass(HALF.code, framing=HALF.framing)
    with pytest.raises(ValueError, match=cause):
        got.receiver.mark(0, **mark)
    assert got.play(got.signal(HALF, 2)).success and got.frames[0].time is None


def test_a_saved_link_gives_way_to_another(tmp_path):
    path = tmp_path / "link.json"
    first = Pass(interleaver_file=path)
    first.play(first.signal(SECRET, 70))
    got = Pass(interleaver_file=path)
    got.play(got.signal(SECRET, 2), got.signal(HALF, 4), got.signal(SECRET, 2))
    assert got.good() == got.sent


def test_no_frame_of_a_run_that_flips_passes_upside_down():
    # The LTE code hides inversion, and some of these interleavers let a whole run converge.
    for seed in range(12):
        mode = Mode("lte", 256, sigma=0.8, seed=seed)
        got = Pass(mode.code, interleaver=mode.interleaver)
        got.play(got.signal(mode, 40), -got.signal(mode, 20))
        assert set(got.good()) <= set(got.sent) and len(got.good()) >= 58
