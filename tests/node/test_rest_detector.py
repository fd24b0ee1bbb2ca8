from itertools import pairwise

import numpy as np

from node.rest_detector import RestDetector


def early_rounds(tolerance, xs):
    detector = RestDetector(tolerance)
    return [round for round, pair in enumerate(pairwise(xs), 1) if detector.has_settled(*pair)]


def test_a_converging_agent_reports_early_three_times_in_any_units():
    for unit in (1e-6, 1, 1e6):
        assert early_rounds(1e-6, [np.array([unit * (1 + 10.0**-k)]) for k in range(30)]) == [8, 9, 11]


def test_no_early_report_without_a_tolerance_or_before_the_first_move():
    assert early_rounds(0, [np.ones(2), np.ones(2)]) == []
    assert early_rounds(1e-6, [np.zeros(2), np.zeros(2)]) == []
