from outcomes import made_experiment

from perfopt.study.reporting.boards import Board
from perfopt.study.reporting.pages.front import front_page


def page(name, **losses):
    runs = {algorithm: {"final_loss": [loss, loss]} for algorithm, loss in losses.items()}
    experiments = [made_experiment(name, runs, opt=-10.0)]
    return front_page(experiments, Board("leaderboard", experiments))


def test_it_counts_the_claims_and_names_the_failures_and_the_leader():
    text = page("nonlinear", spgd=-9.0, rgd=-9.9, dfo=-5.0, pgd=-5.0)
    assert "**0 of 3 hold**, 2 in part and 1 not at all" in text
    assert "These fail:\n\n- SPGD finds the optimum." in text
    assert "**RGD leads**" in text and "| RGD | **1 of 1** | 1 of 1 | **1.00%** |" in text


def test_a_tie_has_no_single_leader():
    assert "**RGD and DFO share the lead**" in page("mine", rgd=-9.0, dfo=-9.0, pgd=-1.0)
