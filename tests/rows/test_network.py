"""The reaction in a PyTorch training loop."""

import re
import subprocess
import sys

import numpy as np
import pytest
from gaming import GAP, Gamers
from problems import ROOT

from perfopt import DynamicsWarning, NetworkReaction, PerfoptError, PerformativeClassifier

pytestmark = pytest.mark.torch


@pytest.fixture
def torch():
    import torch

    torch.set_num_threads(1)
    return torch


def linear_layer(torch, model, outputs):
    layer = torch.nn.Linear(3, outputs).requires_grad_(False)
    layer.weight[:], layer.bias[:] = 0, 0
    layer.weight[-1], layer.bias[-1] = torch.tensor(model.coef_[0]), model.intercept_[0]
    return layer.requires_grad_()


@pytest.mark.parametrize("outputs", [1, 2])
def test_finds_the_true_move_under_a_linear_network(torch, outputs):
    crowd, model, reaction, net = Gamers(), PerformativeClassifier(), NetworkReaction(), None
    for _ in range(8):
        X, y = crowd.batch(model)
        reaction.observe(X, y, net)
        net = linear_layer(torch, model.fit(X, y), outputs)
    X, y = reaction.unmoved(net)
    assert X[y == 1].mean(axis=0).numpy() == pytest.approx(GAP, abs=0.1)
    moves = reaction.settled(net, X, y) - X
    assert not moves[y == 0].any()
    mean = moves[y == 1].mean(axis=0)
    assert mean.detach().numpy() == pytest.approx(-crowd.ease * model.coef_[0], abs=0.1)
    (slopes,) = torch.autograd.grad(mean[0], net.weight)
    assert slopes[-1].numpy() == pytest.approx(-crowd.ease, abs=0.2)


def test_closes_half_the_gap_that_retraining_leaves(torch):
    from crowd_network import CurvedCrowd, anticipating, optimum, play, retraining

    crowd = CurvedCrowd(0)
    (plain, _), (ours, net) = (play(crowd, learner(), 0) for learner in (retraining, anticipating))
    assert plain[-1] - ours[-1] > (plain[-1] - optimum(crowd, net)) / 2 > 0


def test_a_refused_batch_changes_nothing_and_a_doubt_leaves_the_rows_alone(torch):
    (X, y), net = Gamers().batch(), torch.nn.Linear(3, 1)
    reaction = NetworkReaction().observe(X, y)
    for batch in ((X[:, :2], y, net), (X, 0 * y, net), (X, y, None), (X, y, torch.nn.Linear(3, 5))):
        with pytest.raises(PerfoptError):
            reaction.observe(*batch)
    assert len(reaction.unmoved(net)[0]) == len(X)
    stay = (y == 0) | (np.arange(len(y)) % 3 == 0)
    with pytest.warns(DynamicsWarning, match="leaving"):
        rows, labels = reaction.observe(X[stay], y[stay], net).unmoved(net)
    assert reaction.settled(net, rows, labels) is rows


def test_the_example_learns():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/gamed_network.py"])
    losses = [float(one) for one in re.findall(rb"log loss (\S+)", printed)]
    assert losses[-1] < losses[0] / 2
