"""Values that come from PyTorch, which is never imported."""

from typing import Any

import numpy as np


def untracked(value: Any) -> Any:
    """With arrays for tensors. NumPy refuses one that records gradients, or that is on a GPU."""
    if isinstance(value, list | tuple):
        return [untracked(item) for item in value]
    if not hasattr(value, "detach"):
        return value
    tensor = value.detach().cpu()
    is_bfloat = "bfloat" in str(getattr(tensor, "dtype", ""))  # a type that NumPy lacks
    return np.asarray(tensor.double() if is_bfloat else tensor)


def as_array(value: Any) -> Any:
    """A new array of at least one axis, from any mixture of lists, numbers and tensors."""
    try:
        return np.array(value, ndmin=1)  # at each step of a run, `untracked` would be slow
    except (RuntimeError, TypeError):
        return np.array(untracked(value), ndmin=1)
