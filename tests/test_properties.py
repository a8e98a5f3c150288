"""A sample of the property test; validation/properties.py runs 2,000 cases."""

import pytest
from property_cases import run_cases


@pytest.mark.parametrize(("first", "count", "ranks"), [(0, 45, 1), (45, 10, 2)])
def test_cases_are_right_refused_or_flagged(first, count, ranks):
    others = [case for case in run_cases(first, count, ranks) if case.outcome != "right"]
    assert not [case.line for case in others if case.outcome == "wrong"]
    assert len(others) <= 0.05 * count, others


def test_first_draws_far_from_a_changed_target_are_flagged():
    (case,) = run_cases(1556, 1, 1)
    assert case.outcome == "right" or "The first draws lie far" in case.line
