# SPDX-License-Identifier: GPL-3.0-or-later
"""Polarity, markers and gain, where the soft values are not Gaussian."""

import numpy as np
import pytest
from qa_soft_values import Link


@pytest.mark.parametrize("run, piece", [(100, 1 << 20), (7, 1 << 20), (7, 3084)])
def test_inverted_hard_decisions_do_not_pass_as_their_complement(run, piece):
    link = Link(seed=2)
    signs = np.where(np.arange(100) // run % 2, 1, -1)[:, None]
    lost, passed_wrongly = link.receive(signs * link.symbols(0.8) > 0, piece=piece)
    assert passed_wrongly == 0 and lost <= 1


@pytest.mark.parametrize("seed", range(4))
def test_a_pulse_on_the_first_marker_loses_no_frame(seed):
    link = Link("ccsds-1/6", 400, 6, seed, marked=True)
    symbols = link.symbols(1.1)
    symbols[0, :40] = link.rng.normal(0, 10, 40)
    assert link.receive(symbols) == (0, 0)


@pytest.mark.parametrize("gain", [0.1, 4])
def test_a_code_is_identified_across_a_step_of_gain(gain):
    link = Link(secret=True)
    symbols = link.symbols(0.62)
    symbols[50:] *= gain
    assert link.receive(symbols, None) == (0, 0)


def test_a_code_is_identified_through_pulses():
    link = Link("ccsds-1/6", 1784, 12, marked=True, ones=0.3)
    symbols = link.symbols(0.8).ravel()
    is_hit = np.arange(symbols.size) % 1000 >= 950
    assert link.receive(symbols + is_hit * link.rng.normal(0, 10, symbols.size), None) == (0, 0)


@pytest.mark.parametrize("ones, warns", [(0, True), (0.01, False)])
def test_a_link_of_nothing_but_zeros_is_pointed_out(command, ones, warns):
    Link(frames=5, ones=ones).symbols(0.6).tofile("link.f32")
    done = command("decode link.f32 --code lte -K 1024 --interleaver lte -o frames.u8")
    assert ("all zeros" in done.err) == warns


def test_a_signal_after_noise_of_its_own_power_and_offset_is_no_idle_link():
    link = Link(frames=50)
    symbols = link.symbols(1)
    symbols[10:20] = link.rng.normal(0, 2 ** 0.5, symbols[10:20].shape)
    symbols[10:] -= 2
    link.bits[10:20] = 0  # Nothing tells that noise from frames of zeros.
    assert link.receive(symbols)[1] == 0 and link.report.decoder.converged >= 40
