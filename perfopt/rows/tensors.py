"""All that touches PyTorch, which is optional and so imported late."""

import copy
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from perfopt.errors import PerfoptError


def as_array(values: Any) -> Any:
    """A tensor as an array, and anything else as it is."""
    return values.detach().cpu().double().numpy() if hasattr(values, "detach") else values


def like(network: Any, values: Any) -> Any:
    """A tensor of the type and on the device of the network's weights."""
    import torch

    weights = next(_checked(network).parameters(), torch.empty(0))
    with torch.inference_mode(False):  # a tensor from that mode could not be trained on
        return torch.as_tensor(values).to(weights)


def frozen(network: Any) -> Any:
    """A copy that further training leaves alone."""
    import torch

    with _refusing(network, "copied"), torch.inference_mode(False), torch.no_grad():
        # PyTorch does not copy a tensor that was computed, as a pruned weight or an activation is.
        kept = [vars(module) for module in network.modules()]
        copies = {id(one): one.detach().clone() for one in _computed_tensors(kept)}
        return copy.deepcopy(network, copies)


def _computed_tensors(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _computed_tensors(part)
    elif getattr(value, "grad_fn", None) is not None:
        yield value


def scores(network: Any, rows: Any) -> Any:
    """Each row's log odds, as deployed."""
    with _refusing(network, "run on these rows"), _as_deployed(network):
        return _log_odds(network(rows), len(rows))


def gradients(network: Any, rows: Any, differentiable: bool = False) -> Any:
    """Of each row's log odds in its features."""
    import torch

    with _refusing(network, "differentiated"), torch.inference_mode(False), torch.enable_grad():
        rows = rows.detach().clone().requires_grad_()
        # A copy, as a first layer may work in place.
        total = scores(network, rows.clone()).sum()
        return torch.autograd.grad(total, rows, create_graph=differentiable)[0]


def normalising_by_batch(network: Any) -> str | None:
    """The name of a layer that does so just now, if there is one."""
    for module in _checked(network).modules():
        if module.training and "BatchNorm" in _name(module):
            return _name(module)
    return None


def _name(module: Any) -> str:
    return str(getattr(module, "original_name", type(module).__name__))  # TorchScript keeps one


def check_second_derivative(network: Any, rows: Any) -> None:
    """Otherwise it would be the user's own `backward` that failed."""
    import torch

    with _refusing(network, "differentiated twice"), torch.inference_mode(False):
        total = gradients(network, rows, differentiable=True).sum()
        if weights := [one for one in network.parameters() if one.requires_grad]:
            torch.autograd.grad(total, weights, allow_unused=True)


@contextmanager
def _as_deployed(network: Any) -> Iterator[None]:
    """Without dropout, for one, and leaving no trace."""
    from torch.nn.attention import SDPBackend, sdpa_kernel

    before = [
        (module, name, value)
        for module in network.modules()
        for name, value in [("training", module.training), *module.named_buffers(recurse=False)]
    ]
    # Only the flag is set. A layer's own `train(False)` may merge an adapter into its weights.
    # The buffers are copied, as the next pass in training would change them under our gradient.
    for module, name, value in before:
        setattr(module, name, False if name == "training" else value.clone())
    try:
        with sdpa_kernel(SDPBackend.MATH):  # the fused kernels have no second derivative
            yield
    finally:
        for module, name, value in before:
            setattr(module, name, value)


@contextmanager
def _refusing(network: Any, done: str) -> Iterator[None]:
    name = _name(_checked(network))
    try:
        yield
    except (RuntimeError, TypeError, IndexError, pickle.PickleError) as error:
        cause = str(error).strip().splitlines()[-1].rstrip(".")
        raise PerfoptError(
            f"the network {name} cannot be {done} ({cause}). Give a module that maps a tensor of "
            "rows to logits, and replace the layer that is at fault."
        ) from None


def _log_odds(outputs: Any, size: int) -> Any:
    shape = tuple(outputs.shape) if hasattr(outputs, "shape") else None
    if shape == (size, 2):
        return outputs[:, 1] - outputs[:, 0]
    if shape not in ((size,), (size, 1)):
        given = f"a {type(outputs).__name__}" if shape is None else f"the shape {shape}"
        raise PerfoptError(
            f"the network gave {given} for {size} rows; it must give one logit for each row, "
            "or two."
        )
    return outputs.reshape(size)


def _checked(network: Any) -> Any:
    if not hasattr(network, "parameters"):
        raise PerfoptError(f"give the network, a torch.nn.Module, not {type(network).__name__}.")
    return network
