from outcomes import made_experiment

from perfopt.study.reporting.boards import Race
from perfopt.study.store.rankings import Ranking


def tied(**losses):
    runs = {name: {"final_loss": values} for name, values in losses.items()}
    return Race(made_experiment("made", runs, opt=0.5), "", Ranking("final_loss")).tied


def test_a_wild_run_does_not_make_a_poor_algorithm_tied_with_the_best():
    best, close, beaten, wild = [1, 2, 3], [1.2, 1.9, 3.1], [2, 3.01, 3.99], [3, 4, 900]
    assert tied(wild=wild, beaten=beaten, close=close, best=best) == ["best", "close"]


def test_one_that_lost_a_run_is_not_tied_with_one_that_lost_none():
    assert tied(risky=[1, 1, float("inf")], safe=[2, 2, 2]) == ["safe"]
