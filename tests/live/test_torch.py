"""Tensors wherever numbers go, and the manual's way to PyTorch's gradients."""

import re
from pathlib import Path

import numpy as np
import pytest

import perfopt

pytestmark = [
    pytest.mark.torch,
    pytest.mark.filterwarnings("error::perfopt.errors.InputWarning"),
    pytest.mark.filterwarnings("ignore::perfopt.errors.DynamicsWarning"),
]


@pytest.fixture
def torch():
    import torch

    return torch


def everything(number):
    """One session, with each number and vector made by `number`. Its values fit in any type."""
    bounds = number([-4.0, -4.0]), [number(4.0), number(4.0)]
    objective = perfopt.ExpectedLoss(lambda theta, mu: -theta @ mu, mu_scale=number(2.0))
    start = number([1.0, 2.0])
    optimizer = perfopt.Optimizer(
        "rgd", objective, start, bounds, mu0=start, step=number([0.0, 0.25]), lr=number(0.5)
    )
    optimizer.warm_start(number([[0.0, 1], [1, 0]]), [start, start], number([[3.0], [4.0]]))
    optimizer.tell(number([0.5, -1]), theta=start, controls=number([5.0]))
    optimizer.tell([number(1.0), 0.5], controls=[number(6.0)])
    optimizer.skip(number([0.0, 0.5]))
    optimizer.correct(0, number([2.0, 1.0]), number(7.0))
    optimizer.hold(1, number(0.5))
    optimizer.change(bounds=(number(-2.0), number(2.0)))
    optimizer.forecast(start)
    return optimizer.history().assign(asked=("coordinate", optimizer.ask()))


@pytest.mark.parametrize("kind", ["float64", "float32", "bfloat16"])
def test_a_tensor_that_records_gradients_is_as_good_as_an_array(torch, kind):
    found = everything(lambda x: torch.tensor(x, dtype=getattr(torch, kind), requires_grad=True))
    assert found.identical(everything(np.array))


def test_the_weights_of_a_network_can_be_the_start_and_names_can_hold_tensors(torch):
    net = torch.nn.Linear(2, 1)
    weights = torch.nn.utils.parameters_to_vector(net.parameters())
    assert (
        perfopt.Optimizer("rgd", perfopt.LinearLoss(), weights).ask().tolist() == weights.tolist()
    )
    named = perfopt.Optimizer("rgd", perfopt.LinearLoss(), {"a": weights[0]}, {"a": (-9, 9)}, lr=1)
    named.tell({"sales": weights[1]}, controls={"heat": weights[2]})
    assert named.theta == {"a": pytest.approx(weights[:2].sum().item(), abs=1e-6)}


def test_a_point_loss_may_return_tensors(torch):
    weight = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)
    loss = perfopt.PointLoss(
        lambda z, theta: weight * torch.tensor(z[:, 0] - theta[0]) ** 2, perfopt.Gaussian(weight)
    )
    assert loss.loss(np.array([[1.0]]), np.array([[4.0]])) == pytest.approx(2 * (9 + 2))


@pytest.mark.parametrize("uses_theta", [True, False])
@pytest.mark.parametrize("start", [[1.0, 2.0], {"a": 1.0, "b": 2.0}])
def test_the_snippet_of_the_manual_takes_a_float32_layer(torch, uses_theta, start):
    layer = torch.nn.Linear(2, 1, bias=False)
    layer.weight.data = torch.tensor([[3.0, -1.0]])

    def loss(theta, mu):
        return layer(theta * mu if uses_theta else mu)

    manual = (Path(__file__).parents[2] / "docs/live.md").read_text()
    snippet = next(
        code for code in re.findall(r"```python(.*?)```", manual, re.S) if "torch" in code
    )
    exec(snippet, scope := {"torch": torch, "perfopt": perfopt, "R": loss})
    optimizer = perfopt.Optimizer("rgd", scope["objective"], start, lr=0.1)
    optimizer.tell([2.0, 5.0])
    theta = list(optimizer.theta.values()) if isinstance(start, dict) else optimizer.theta
    np.testing.assert_allclose(theta, [0.4, 2.5] if uses_theta else [1, 2], rtol=1e-6)


def test_a_batch_of_tensors_points_to_what_takes_rows(torch):
    optimizer, rows = perfopt.Optimizer("rgd", perfopt.LinearLoss(), [1, 2]), torch.ones(5, 2)
    for sample in (rows, (rows, rows[:, 0])):
        with pytest.raises(perfopt.PerfoptError, match="PerformativeClassifier"):
            optimizer.tell(sample)
