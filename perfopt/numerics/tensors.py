"""Values that come from PyTorch, which is never imported."""

from typing import Any

import numpy as np


def untracked(value: Any) -> Any:
    """A tensor as an array. NumPy refuses one that records gradients, or that is on a GPU."""
    if not hasattr(value, "detach"):
        return value
    tensor = value.detach().cpu()
    is_bfloat = "bfloat" in str(getattr(tensor, "dtype", ""))  # a type that NumPy lacks
    return np.asarray(tensor.double() if is_bfloat else tensor)
