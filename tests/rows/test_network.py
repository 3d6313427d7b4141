"""The reaction in a PyTorch training loop."""

import re
import subprocess
import sys
import warnings
from contextlib import nullcontext

import numpy as np
import pytest
from gaming import GAP, Gamers
from problems import ROOT

from perfopt import (
    DynamicsWarning,
    InputWarning,
    NetworkReaction,
    PerfoptError,
    PerformativeClassifier,
)

pytestmark = pytest.mark.torch
MODULES = (
    *("weight_norm", "spectral_norm", "parametrised", "pruned", "keeping", "adapted"),
    *("batch_norm", "script", "attention"),
)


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


@pytest.mark.parametrize("strength", [0.3, 3])
def test_is_level_with_retraining_when_everyone_games_a_relu_network(torch, strength):
    from crowd_network import Borrowers, anticipating, play, retraining

    crowd = Borrowers(0, strength)
    plain, ours = (play(crowd, learner(), 0)[0] for learner in (retraining, anticipating))
    assert ours[-1] < 1.02 * plain[-1] and ours[1:].max() < 2 * plain[1:].max()


def test_falls_back_while_the_reaction_predicts_worse_than_none(torch):
    crowd, reaction = Gamers(speed=1.0), NetworkReaction()
    model = PerformativeClassifier().fit(*crowd.batch())
    net = linear_layer(torch, model, 1)
    for deployed in (None, model):
        reaction.observe(*crowd.batch(deployed), net)
    model.coef_[0, 0], crowd.moved = 4.0, np.zeros(3)  # and the gaming stops
    with pytest.warns(DynamicsWarning, match="worse than no reaction"):
        reaction.observe(*crowd.batch(), linear_layer(torch, model, 1))
    rows, labels = reaction.unmoved(net)
    assert reaction.settled(net, rows, labels) is rows


def trained_through_the_reaction(torch, net, observing=nullcontext):
    """Three rounds of the documented loop. It gives the last gradients."""
    crowd, reaction = Gamers(speed=1.0), NetworkReaction()
    optimizer = torch.optim.Adam([one for one in net.parameters() if one.requires_grad], lr=0.03)
    for round in range(3):
        X, y = (torch.tensor(one).float() for one in crowd.batch())
        X[:, 0] -= 1.0 * y * (round > 0)
        with observing(), warnings.catch_warnings(action="ignore"):
            X, y = reaction.observe(X, y, net).unmoved(net)
        for rows in torch.randint(len(X), (15, 128)):
            moved = reaction.settled(net, X[rows], y[rows])
            optimizer.zero_grad()
            logits = net(moved).reshape(-1)
            torch.nn.functional.binary_cross_entropy_with_logits(logits, y[rows]).backward()
            optimizer.step()
        assert round != 1 or not torch.equal(moved, X[rows])
    assert net.training
    return [one.grad for one in net.parameters() if one.requires_grad]


def modules(torch):
    from torch import nn
    from torch.nn.utils import parametrizations, prune

    class Keeping(nn.Linear):
        def forward(self, rows):
            self.kept = {"activations": [super().forward(rows)]}
            return self.kept["activations"][0]

    class Adapted(nn.Linear):
        """As LoRA's layers, it merges its adapter for evaluation."""

        def __init__(self):
            super().__init__(3, 8)
            self.adapter, self.merged = nn.Parameter(torch.zeros(8, 3)), False

        def train(self, mode=True):
            if self.merged == mode:
                self.weight.data += self.adapter.data * (-1 if mode else 1)
                self.merged = not mode
            return super().train(mode)

        def forward(self, rows):
            return super().forward(rows) + (0 if self.merged else rows @ self.adapter.T)

    def after(*layers):
        return nn.Sequential(*layers, nn.Tanh(), nn.Linear(8, 1))

    def attention():
        layer = nn.TransformerEncoderLayer(4, 2, 8, batch_first=True)
        return after(nn.Linear(3, 8), nn.Unflatten(1, (2, 4)), layer, nn.Flatten())

    return {
        "weight_norm": lambda: after(nn.utils.weight_norm(nn.Linear(3, 8))),
        "spectral_norm": lambda: after(nn.utils.spectral_norm(nn.Linear(3, 8))),
        "parametrised": lambda: after(parametrizations.spectral_norm(nn.Linear(3, 8))),
        "pruned": lambda: after(prune.l1_unstructured(nn.Linear(3, 8), "weight", 0.2)),
        "keeping": lambda: after(Keeping(3, 8)),
        "adapted": lambda: after(Adapted()),
        "batch_norm": lambda: after(nn.Linear(3, 8), nn.BatchNorm1d(8), nn.Dropout(0.1)),
        "script": lambda: torch.jit.script(after(nn.Linear(3, 8), nn.BatchNorm1d(8))),
        "attention": attention,
    }


@pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:BatchNorm1d"
)
@pytest.mark.parametrize("name", MODULES)
def test_ordinary_modules_go_on_learning(torch, name):
    torch.manual_seed(0)
    gradients = trained_through_the_reaction(torch, modules(torch)[name]())
    assert all(one is not None and one.isfinite().all() for one in gradients)


def test_batch_normalisation_in_training_mode_is_named(torch):
    torch.manual_seed(0)
    with pytest.warns(InputWarning, match=r"BatchNorm1d is in training mode.*eval\(\)"):
        trained_through_the_reaction(torch, modules(torch)["batch_norm"]())


@pytest.mark.parametrize("mode", ["inference_mode", "no_grad"])
def test_a_batch_may_be_observed_without_gradients(torch, mode):
    torch.manual_seed(0)
    net = torch.nn.Linear(3, 1)
    assert trained_through_the_reaction(torch, net, getattr(torch, mode))[0].any()


def test_a_module_without_a_second_derivative_is_refused_by_name(torch):
    torch.manual_seed(0)
    layers = torch.nn.Linear(3, 8), torch.nn.Hardsigmoid(), torch.nn.Linear(8, 1)
    with pytest.raises(PerfoptError, match=r"Sequential cannot be differentiated twice.*hardsigm"):
        trained_through_the_reaction(torch, torch.nn.Sequential(*layers))


def test_immutable_codes_stay_codes_when_their_mix_drifts(torch):
    crowd, reaction, net = Gamers(), NetworkReaction(immutable=2), torch.nn.Linear(3, 1).double()
    for round in range(6):
        X, y = crowd.batch()
        X[:, 2] = crowd.rng.binomial(3, 0.2 + 0.1 * round, len(y))
        reaction.observe(X, y, net)
    assert set(reaction.unmoved(net)[0][:, 2].tolist()) == {0, 1, 2, 3}
