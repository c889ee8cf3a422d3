# SPDX-License-Identifier: GPL-3.0-or-later
"""The core, as Python sees it."""

import os
import pickle
import signal
import threading

import numpy as np
import pytest
from gnuradio import blindturbo as bt

CODE = bt.turbo_code.preset("lte", 256)
SECRET = bt.random_interleaver(256, 5)
BITS = np.random.default_rng(1).integers(0, 2, (60, 256))
SYMBOLS = bt.transmit(CODE, SECRET, BITS, 0.7, rng=2)


def long_search(progress):
    code = bt.turbo_code.preset("paper", 65536)
    noise = np.random.default_rng(3).standard_normal((40, code.frame_length()), np.float32)
    options = bt.recovery_options(method=bt.recovery_method.paper, early_stop=False, sigma=1,
                                  thresholds=bt.stopping_thresholds(4, 5))
    return bt.recover(code, noise, options, progress)


@pytest.mark.parametrize("symbols", [
    SYMBOLS, SYMBOLS.ravel(), SYMBOLS.astype(float), np.asfortranarray(SYMBOLS),
    np.rint(20 * SYMBOLS).astype(np.int8)], ids=["rows", "flat", "double", "fortran", "int8"])
def test_any_array_recovers_and_decodes(symbols):
    result = bt.recover(CODE, symbols)
    assert result.success and result.status == "recovered"
    assert np.array_equal(result.permutation, SECRET)
    frames, reports = bt.frame_decoder(CODE, result.permutation).decode(symbols)
    assert np.array_equal(frames, np.packbits(BITS, axis=1))
    assert all(report.converged for report in reports)


def test_wrong_shapes_are_refused():
    with pytest.raises(ValueError, match=r"whole frames of 780 .* \(780, 60\)"):
        bt.recover(CODE, SYMBOLS.T)
    with pytest.raises(ValueError, match="whole frames"):
        bt.frame_decoder(CODE, SECRET).decode(SYMBOLS.ravel()[1:])
    with pytest.raises(ValueError, match="whole frames of 256"):
        bt.encode(CODE, SECRET, BITS[:, 1:])


def test_session_takes_frames_as_they_come():
    session = bt.recovery_session(CODE)
    session.add_frames(SYMBOLS[:3])
    assert not session.attempt().success
    session.add_frames(SYMBOLS[3:])
    assert np.array_equal(session.attempt().permutation, SECRET)
    session.reset()
    assert session.frames_held() == 0


def test_synchronizer_undoes_the_framing():
    framing = bt.framing(marker=bt.ccsds_marker(CODE), randomized=True, inverted=True)
    stream = np.append(np.zeros(77), bt.transmit(CODE, SECRET, BITS, 0, framing=framing))
    synchronizer = bt.frame_synchronizer(CODE.frame_length(), framing)
    frames, positions = synchronizer.push(stream)
    frames = np.vstack([frames, synchronizer.finish()[0]])
    assert np.array_equal(frames > 0, bt.encode(CODE, SECRET, BITS))
    assert (positions[0].symbol, positions[0].inverted) == (77 + len(framing.marker), True)


def test_a_code_can_be_pickled():
    assert pickle.loads(pickle.dumps(CODE)) == CODE != bt.turbo_code.preset("paper", 256)


def test_progress_cancels():
    result = long_search(lambda progress: False)
    assert result.status == "stopped" and result.iterations < 65536


def test_other_threads_run_and_ctrl_c_interrupts():
    # The signal is sent by a thread, which runs only while the search leaves the GIL.
    searching = threading.Lock()
    searching.acquire()
    calls = []

    def interrupt():
        with searching:
            os.kill(os.getpid(), signal.SIGINT)

    def progress(state):
        calls.append(state.done)
        if len(calls) == 1:
            searching.release()

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        long_search(progress)
    assert calls[-1] < 60000
