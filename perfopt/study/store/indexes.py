"""What a folder of results holds, from its published files alone."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from perfopt.errors import PerfoptError, unknown
from perfopt.study.store.datasets import read_json
from perfopt.study.store.layout import MANIFEST, RUNS
from perfopt.study.store.specs import ExperimentIndex

Folder = str | os.PathLike[str]


def _finished(results: Folder) -> list[str]:
    return sorted(path.parent.name for path in Path(results, RUNS.name).glob("*/index.json"))


def read_index(results: Folder, experiment: str) -> ExperimentIndex:
    folder = Path(results, RUNS.name)
    if experiment not in (built := _finished(results)):
        raise PerfoptError(f"{folder}: {unknown('finished experiment', experiment, built)}")
    return read_json(folder / experiment / "index.json")


def read_manifest(results: Folder) -> dict[str, Any]:
    """Empty for the results of a release that wrote none."""
    path = Path(results, RUNS.name, MANIFEST.name)
    return read_json(path) if path.exists() else {}


def read_indexes(results: Folder, experiments: str | Iterable[str] | None) -> list[ExperimentIndex]:
    """By default those of the last run, since an earlier one's may have been renamed since."""
    if experiments is None:
        experiments = read_manifest(results).get("experiments", _finished(results))
        if not experiments:
            raise PerfoptError(
                f"{Path(results)} holds no finished study. Run `perfopt run` first, or name the "
                "folder of its results."
            )
    names = [experiments] if isinstance(experiments, str) else dict.fromkeys(experiments)
    return [read_index(results, name) for name in names]


def located(results: Folder, datasets: Iterable[str]) -> list[Path]:
    """An index names them as they were when they were made."""
    return [Path(results, RUNS.name, Path(path).relative_to(RUNS)) for path in datasets]
