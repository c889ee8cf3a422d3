# SPDX-License-Identifier: GPL-3.0-or-later
from types import SimpleNamespace

import numpy as np

from gnuradio.blindturbo.cli import false_success


def test_a_share_of_the_campaign(command):
    report = command("false-success --runs 440 --jobs 2 --json").json
    assert report["false_runs"] == []
    for case in "threshold", "distorted":
        assert report["cases"][case]["true_success"] >= 5 and report["cases"][case]["stopped"] >= 5


def test_the_judge_sees_a_false_success():
    truth = np.arange(40)
    swapped = truth[[1, 0, *range(2, 40)]]

    def claim(ambiguous):
        return SimpleNamespace(success=True, permutation=swapped, ambiguous=np.array(ambiguous))

    assert false_success.judge(claim([0, 1]), truth) == "true_success"
    assert false_success.judge(claim([0, 2]), truth) == "false_success"
    assert false_success.judge(claim([0, 1, 2, 3, 4]), truth) == "false_success"
    assert false_success.judge(claim([0, 1]), None) == "false_success"
