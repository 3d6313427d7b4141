import pytest

from perfopt import Optimizer


@pytest.fixture
def reloaded(tmp_path):
    def reload(optimizer, *objective):
        optimizer.save(tmp_path / "saved")
        return Optimizer.load(tmp_path / "saved", *objective)

    return reload
