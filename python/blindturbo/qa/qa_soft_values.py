# SPDX-License-Identifier: GPL-3.0-or-later
"""Soft values of every kind give the frames that their true likelihoods would."""

import math

import numpy as np
import pytest
from gnuradio import blindturbo as bt
from gnuradio.blindturbo.simulation import Distortion, transmit

GRID = np.linspace(-12, 12, 4801)
erfc = np.vectorize(math.erfc)


class Link:
    def __init__(self, preset="lte", k=1024, frames=100, seed=1, marked=False, ones=0.5,
                 secret=False):
        self.code, self.seed = bt.turbo_code.preset(preset, k), seed
        self.rng = np.random.default_rng(seed)
        # A random interleaver leaves codewords so close that any decoder mistakes a few.
        rule = "lte" if preset == "lte" else "ccsds" if k == 1784 else None
        self.interleaver = (bt.standard_interleaver(rule, k) if rule and not secret
                            else bt.random_interleaver(k, seed))
        self.bits = (self.rng.random((frames, k)) < ones).astype(np.uint8)
        self.framing = bt.framing()
        if marked:
            self.framing = bt.framing(marker=bt.ccsds_marker(self.code), randomized=True)

    def symbols(self, sigma):
        """With the same noise at every sigma."""
        return transmit(self.code, self.interleaver, self.bits, sigma, self.seed + 1000,
                        self.framing)

    def judge(self, frames, converged):
        """How many frames are lost, and how many of those pass for good."""
        wrong = (np.asarray(frames) != np.packbits(self.bits, axis=1)).any(axis=1)
        return np.sum(wrong | ~np.asarray(converged)), np.sum(wrong & np.asarray(converged))

    def receive(self, symbols, knows="interleaver", piece=1 << 20):
        frames = []
        options = {"framing": self.framing} if knows else {}
        if knows == "interleaver":
            options["interleaver"] = self.interleaver
        receiver = bt.receiver(self.code if knows else None, on_frames=frames.extend, **options)
        for start in range(0, symbols.size, piece):
            receiver.push(symbols.ravel()[start:start + piece].astype(np.float32))
        receiver.finish()
        self.report = receiver.report()
        assert len(frames) == len(self.bits), self.report.reason
        return self.judge([np.frombuffer(frame.bytes, np.uint8) for frame in frames],
                          [frame.report.converged for frame in frames])

    def decode(self, symbols, **options):
        frames, reports = bt.frame_decoder(self.code, self.interleaver).decode(symbols, **options)
        return self.judge(frames, [report.converged for report in reports])


def likelihoods(distortion, sigma):
    """For each bit, the chance of each cell between the points of GRID, and beyond them."""
    def below(centre):
        share, wide = distortion.impulse_share, math.hypot(sigma, distortion.impulse_size)
        return ((1 - share) * erfc((centre - GRID) / sigma / 2**0.5)
                + share * erfc((centre - GRID) / wide / 2**0.5)) / 2

    # Cells that the clipper or the quantizer gives the same value cannot be told apart.
    middles = np.concatenate([[-13], (GRID[1:] + GRID[:-1]) / 2, [13]]).astype(np.float32)
    coarse = Distortion(limits=distortion.limits, thresholds=distortion.thresholds)
    _, group = np.unique(coarse.reshape(middles), return_inverse=True)
    of_one = np.diff(below(1), prepend=0, append=1)
    of_zero = np.diff(below(-1), prepend=0, append=1)
    return [np.bincount(group, each) + 1e-15 for each in (of_zero, of_one)], group


def sigma_with_capacity(distortion, capacity):
    low, high = 0.1, 3
    for _ in range(9):
        sigma = math.sqrt(low * high)
        chances, _ = likelihoods(distortion, sigma)
        bits = sum(np.sum(each * np.log2(2 * each / sum(chances))) for each in chances) / 2
        low, high = (sigma, high) if bits > capacity else (low, sigma)
    return sigma


def lost_when_told(link, distortion, sigma):
    symbols = distortion.add_impulses(link.symbols(sigma), np.random.default_rng(link.seed))
    (of_zero, of_one), group = likelihoods(distortion, sigma)
    llrs = np.log(of_one / of_zero)[group[np.searchsorted(GRID, symbols)]].astype(np.float32)
    llrs = llrs[:, len(link.framing.marker):]
    signs = 1 - 2.0 * link.framing.scrambling_bits(link.code.frame_length())
    return link.decode((llrs * signs).astype(np.float32), are_llrs=True)[0]


def losses(seed):
    """Ours, and those of true likelihoods with 0.2 dB less signal, where the code gives out."""
    rng = np.random.default_rng(seed)
    preset, k, frames, margin = [("lte", 1024, 80, 1.18), ("ccsds-1/2", 1784, 60, 1.125),
                                 ("ccsds-1/6", 1784, 30, 1.19)][seed % 3]
    link = Link(preset, k, frames, seed, marked=preset != "lte" and seed % 2 == 0)
    distortion = Distortion.random(rng)
    sigma = sigma_with_capacity(distortion, margin * link.code.rate())
    lost, passed_wrongly = link.receive(
        distortion(link.symbols(sigma), np.random.default_rng(seed)))
    return lost, passed_wrongly, lost_when_told(link, distortion, sigma * 10 ** (0.2 / 20)), frames


@pytest.mark.parametrize("seed", range(24))
def test_random_distortions_cost_under_a_fifth_of_a_decibel(seed):
    lost, passed_wrongly, allowed, frames = losses(seed)
    assert 0 < allowed < frames  # or the comparison would show nothing
    assert lost <= allowed and passed_wrongly == 0


def with_pulses(symbols, rng):
    is_hit = np.arange(symbols.size).reshape(symbols.shape) % 499 > 479
    return symbols + is_hit * rng.normal(0, 12, symbols.shape)


def fading_ratios(symbols, rng):
    """Each symbol's noise is its own, and it is weighted as a demapper would."""
    signs, quality = np.sign(symbols), rng.exponential(6, symbols.shape)
    return quality * signs + np.sqrt(2 * quality) * rng.standard_normal(symbols.shape)


KINDS = {
    "bits": (0.55, lambda y, _: y > 0, "hard_decisions"),
    "three bits": (0.7, lambda y, _: np.clip(np.rint(2 * y + 3.5), 0, 7), "quantized"),
    "probabilities": (0.7, lambda y, _: 1 / (1 + np.exp(-4 * y)), "probabilities"),
    "saturated": (0.65, lambda y, _: np.clip(np.rint(300 * y), -127, 127), "clipped"),
    "offset": (0.7, lambda y, _: 30 * y - 200, "gaussian"),
    "exponential": (0.7, lambda y, _: np.exp(2 * y), "long_tailed"),
    "spikes": (0.7, lambda y, rng: np.where(rng.random(y.shape) < 0.003, 40, y), "impulsive"),
    "pulses": (0.55, with_pulses, "impulsive"),
    "ratios": (0.01, fading_ratios, "long_tailed"),
}


@pytest.mark.parametrize("knows", ["interleaver", "code", None])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_decoded_recovered_identified_and_named(kind, knows):
    sigma, change, name = KINDS[kind]
    link = Link("ccsds-1/3", 400, 120, marked=knows != "code")
    assert link.receive(change(link.symbols(sigma), link.rng), knows) == (0, 0)
    assert link.report.success and link.report.input.kind == name


@pytest.mark.parametrize("kind", KINDS)
def test_a_frame_alone_is_enough(kind):
    sigma, change, _ = KINDS[kind]
    link = Link(frames=6)
    assert link.decode(change(link.symbols(sigma), link.rng).astype(np.float32)) == (0, 0)


def test_a_short_frame_alone_tells_an_offset_from_zeros():
    link = Link(k=40, frames=60)
    link.bits[:20] = 0
    symbols = link.symbols(0.7)
    symbols[20:] -= 2
    assert link.decode(symbols) == (0, 0)


@pytest.mark.parametrize("kind", ["bits", "offset", "spikes"])
def test_bits_that_are_mostly_zero_are_no_offset(kind):
    sigma, change, _ = KINDS[kind]
    link = Link(frames=40, ones=0.1)
    link.bits[10:14] = 0
    assert link.receive(change(link.symbols(sigma), link.rng)) == (0, 0)


def qam_ratios(link, bits_per_axis, snr_db):
    """Max-log ratios of Gray-coded square QAM. Each place in a frame keeps its own strength."""
    bits = link.symbols(0).reshape(-1, bits_per_axis) > 0
    index = np.arange(2 ** bits_per_axis)
    levels = 2.0 * index - index[-1]
    labels = (index ^ index >> 1)[:, None] >> np.arange(bits_per_axis)[::-1] & 1 == 1
    variance = np.mean(levels ** 2) / 10 ** (snr_db / 10)
    sent = levels[(bits[:, None] == labels).all(axis=2).argmax(axis=1)]
    costs = (link.rng.normal(sent, variance ** 0.5)[:, None] - levels) ** 2 / (2 * variance)
    return np.stack([costs[:, ~ones].min(1) - costs[:, ones].min(1) for ones in labels.T], 1)


@pytest.mark.parametrize("knows", ["interleaver", "code", None])
@pytest.mark.parametrize("bits_per_axis, snr_db", [(3, 13), (4, 19)])
def test_ratios_of_qam_that_are_weak_in_the_same_places(bits_per_axis, snr_db, knows):
    link = Link(k=256)
    assert link.receive(qam_ratios(link, bits_per_axis, snr_db), knows) == (0, 0)


def test_ratios_of_qam_at_a_rate_of_nine_tenths():
    link = Link(k=6144, frames=6)
    ratios = qam_ratios(link, 2, 15).reshape(6, -1)
    parities = ratios[:, :-12].reshape(6, -1, 3)[:, :, 1:]
    parities[:, np.arange(6144) % 18 != 0] = 0
    assert link.receive(ratios) == link.decode(ratios.astype(np.float32)) == (0, 0)


def test_ratios_of_qam_with_a_gain_for_each_frame():
    link = Link(k=256, frames=200)
    gains = 10 ** link.rng.uniform(-1, 1, (200, 1))
    assert link.receive(gains * qam_ratios(link, 2, 7).reshape(200, -1)) == (0, 0)


def test_ratios_of_qam_do_not_hide_a_wrong_interleaver():
    link = Link(k=256)
    ratios = qam_ratios(link, 3, 15)
    link.interleaver[[30, 130]] = link.interleaver[[130, 30]]
    assert link.receive(ratios)[1] == 0


def test_an_offset_is_not_taken_for_a_turn_of_qpsk():
    link = Link(seed=12, frames=30, ones=0.2)
    symbols = link.symbols(0.95)
    assert link.receive(np.where(symbols > -1.35, 4 * symbols + 5, symbols / 2)) == (0, 0)


def test_noisy_hard_decisions_are_identified_without_a_marker():
    link = Link(secret=True)
    assert link.receive(link.symbols(0.72) > 0, None) == (0, 0)


def test_a_change_of_kind_is_followed_frame_by_frame():
    link = Link(frames=120)
    symbols = link.symbols(0.6)
    symbols[30:60] = symbols[30:60] > 0
    symbols[60:90] = np.exp(symbols[60:90]) - 50
    assert link.receive(symbols, piece=1000) == (0, 0)


@pytest.mark.parametrize("piece", [4000, 1 << 20])
@pytest.mark.parametrize("changed", [np.s_[40:], np.s_[:40]])
@pytest.mark.parametrize("change", [lambda y: y - 2, lambda y: y + 1, lambda y: y ** 3])
def test_a_change_beside_gaussian_values_loses_no_frame(change, changed, piece):
    link = Link(frames=56)
    symbols = link.symbols(0.8)
    symbols[changed] = change(symbols[changed])
    assert link.receive(symbols, piece=piece) == (0, 0)


@pytest.mark.parametrize("piece", [4000, 1 << 20])
def test_idle_frames_do_not_bend_gaussian_values(piece):
    link = Link(frames=200)
    link.bits[1:][link.rng.random(199) < 0.4] = 0
    assert link.receive(link.symbols(0.9), piece=piece) == (0, 0)


def test_an_offset_that_swings_passes_no_wrong_frame():
    link = Link(frames=80, seed=5)
    symbols = link.symbols(0.8).ravel()
    lost, passed_wrongly = link.receive(symbols + np.sin(np.arange(symbols.size) / 8000))
    assert lost <= 4 and passed_wrongly == 0


def test_impulses_of_one_size_are_not_called_clipping():
    link = Link(frames=10)
    symbols = link.symbols(0.7).ravel()
    symbols[::50] = 10
    assert bt.describe_input(symbols).kind == "impulsive"


@pytest.mark.parametrize("offset", [0.5, -1])
def test_noise_on_the_offset_of_a_later_signal_is_no_payload_of_zeros(offset):
    link = Link(frames=60)
    symbols = link.symbols(0.6)
    symbols[:20] = link.rng.normal(0, 0.6, symbols[:20].shape)
    assert link.receive(symbols + offset) == (20, 0)


def test_impulses_at_the_end_of_each_frame_are_seen():
    link = Link(frames=60)
    symbols = link.symbols(0.7)
    symbols[:, 2500::20] = link.rng.normal(0, 40, symbols[:, 2500::20].shape)
    assert link.receive(symbols) == (0, 0)


@pytest.mark.parametrize("knows, frames, secret", [("code", 100, True), ("code", 3, False),
                                                   (None, 100, False)])
def test_zeros_for_parities_that_were_not_sent(knows, frames, secret):
    link = Link(k=256, frames=frames, secret=secret)
    symbols = link.symbols(0.55)
    symbols[:, 4:768:6] = symbols[:, 2:768:6] = 0
    assert link.receive(symbols, knows) == (0, 0)
    assert link.report.input.zeros == pytest.approx(1 / 3, abs=0.02)


@pytest.mark.parametrize("make", [
    lambda shape, rng: np.full(shape, -1.0), lambda shape, rng: np.full(shape, 200.0),
    lambda shape, rng: rng.normal(-1, 0.005, shape), lambda shape, rng: rng.integers(0, 2, shape),
    lambda shape, rng: rng.integers(-128, -120, shape)])
def test_one_sided_values_without_a_code_are_never_frames(make):
    link = Link(frames=20, ones=0)
    symbols = make(link.symbols(0).shape, link.rng).astype(np.float32)
    assert link.decode(symbols) == link.receive(symbols) == (20, 0)
    assert not link.report.success


def test_a_payload_of_zeros_still_decodes():
    link = Link("ccsds-1/2", 400, 10, ones=0)
    assert link.decode(link.symbols(0.2)) == link.receive(link.symbols(0.6)) == (0, 0)
    link = Link("ccsds-1/2", 400, 10, ones=0, marked=True)
    assert link.receive(link.symbols(0)) == (0, 0)


@pytest.mark.parametrize("place", [0, 1, 5])
def test_a_spike_in_a_marker_loses_no_frame(place):
    link = Link("ccsds-1/2", 400, 6, marked=True)
    symbols = link.symbols(0.5)
    symbols[place, 9] *= -1e4
    assert link.receive(symbols) == (0, 0)


@pytest.mark.parametrize("marked", [False, True])
def test_hard_decisions_from_a_turned_qpsk_receiver(marked):
    link = Link("ccsds-1/4", 400, 40, marked=marked)
    symbols = link.symbols(0.6).reshape(-1, 2)[:, ::-1] * [1, -1]
    assert link.receive(symbols > 0) == (0, 0)


def test_gaussian_symbols_decode_as_if_nothing_were_learned():
    link = Link(frames=60)
    symbols = link.symbols(1.18)
    assert link.receive(symbols) == link.decode(symbols) != (0, 0)
    assert str(link.report.input) == "soft values in Gaussian noise"
