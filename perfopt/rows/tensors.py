"""All that touches PyTorch, which is optional and so imported late."""

import copy
from typing import Any

from perfopt.errors import PerfoptError


def as_array(values: Any) -> Any:
    """A tensor as an array, and anything else as it is."""
    return values.detach().cpu().double().numpy() if hasattr(values, "detach") else values


def like(network: Any, values: Any) -> Any:
    """A tensor of the type and on the device of the network's weights."""
    import torch

    weights = next(_checked(network).parameters(), torch.empty(0))
    return torch.as_tensor(values).to(weights)


def frozen(network: Any) -> Any:
    """A copy that further training leaves alone."""
    return copy.deepcopy(_checked(network)).requires_grad_(False)


def gradients(network: Any, rows: Any, differentiable: bool = False) -> Any:
    """Of each row's log odds in its features, as deployed: without dropout, for one."""
    import torch

    modes = {module: module.training for module in _checked(network).modules()}
    network.eval()
    try:
        with torch.enable_grad():
            rows = rows.detach().requires_grad_()
            total = _log_odds(network(rows), len(rows)).sum()
            return torch.autograd.grad(total, rows, create_graph=differentiable)[0]
    finally:
        for module, training in modes.items():
            module.training = training


def _log_odds(outputs: Any, size: int) -> Any:
    if outputs.shape == (size, 2):
        return outputs[:, 1] - outputs[:, 0]
    if outputs.shape not in ((size,), (size, 1)):
        raise PerfoptError(
            f"the network gave the shape {tuple(outputs.shape)} for {size} rows; it must give "
            "one logit for each row, or two."
        )
    return outputs


def _checked(network: Any) -> Any:
    if not hasattr(network, "parameters"):
        raise PerfoptError(f"give the network, a torch.nn.Module, not {type(network).__name__}.")
    return network
