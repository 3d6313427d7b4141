"""Following the advice week by week leads to the optimum."""

import pytest
from advice import followed, shares_left


@pytest.mark.long
def test_a_year_of_advice_from_profit_alone_closes_the_gap(tmp_path):
    decisions, _ = followed(tmp_path, {"loss_only": True}, seed=0)
    at_the_end, _ = shares_left(decisions)
    assert at_the_end < 0.07
