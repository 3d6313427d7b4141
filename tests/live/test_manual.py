"""The manual's code runs. Its PyTorch snippet is in test_torch.py."""

import re

import pytest
from problems import ROOT

import perfopt


@pytest.mark.filterwarnings("ignore::perfopt.errors.DynamicsWarning")
@pytest.mark.filterwarnings("error::perfopt.errors.InputWarning")
def test_the_snippets_run_in_turn():
    snippets = re.findall(r"```python(.*?)```", (ROOT / "docs/live.md").read_text(), re.S)
    exec("".join(code for code in snippets if "torch" not in code), scope := {"perfopt": perfopt})
    assert isinstance(scope["decision"]["flyer"], bool)
    assert scope["optimizer"].history().controls.sel(control="temperature") == 21
