"""A copy of a study's scores that is quick to read, as opening each dataset takes milliseconds.

`summarise` puts it in its archive. What it lacks is read from the datasets, with the same result.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from perfopt.study.store.archives import read_archive
from perfopt.study.store.fingerprints import digest
from perfopt.study.store.indexes import Folder, located, read_manifest
from perfopt.study.store.layout import RESULTS
from perfopt.study.store.scores import Scores, read_scores
from perfopt.study.store.specs import ExperimentIndex

LARGEST_DATASET = 1_000_000  # bytes. The scores of larger ones take much room, and save little time
Reader = Callable[[Sequence[str]], Scores]  # of datasets, as an index names them


def _name(datasets: Sequence[str]) -> str:
    return f"scores/{digest(list(datasets))}"


def _packed(scores: Scores) -> bytes:
    """A line of JSON, and then the arrays that have a number for each run."""
    about = {
        "settings": scores.settings,
        "dims": scores.dims,
        "seeds": scores.seeds.tolist(),
        "steps": scores.steps,
        "opt": scores.opt.tolist(),
        "metrics": scores.metrics,
        "values": list(scores.values),
    }
    arrays = np.array([*scores.values.values(), scores.diverged, scores.failed], "<f8")
    return json.dumps(about).encode() + b"\n" + arrays.tobytes()


def _unpacked(content: bytes) -> Scores:
    line, _, numbers = content.partition(b"\n")
    about = json.loads(line)
    shape = (-1, len(about["settings"]), len(about["seeds"]))
    *values, diverged, failed = np.frombuffer(numbers, "<f8").reshape(shape)
    about |= {key: np.array(about[key]) for key in ("seeds", "opt")}
    about["values"] = dict(zip(about["values"], values, strict=True))
    return Scores(**about, diverged=diverged > 0, failed=failed > 0)


def ready_scores(experiments: Iterable[ExperimentIndex]) -> Iterator[tuple[str, bytes]]:
    """Files for an archive, with their names."""
    for entry in (entry for experiment in experiments for entry in experiment["entries"]):
        every = entry["tune"], entry["test"], *entry.get("retests", {}).values()
        for datasets in filter(None, every):
            if max(Path(each).stat().st_size for each in datasets) <= LARGEST_DATASET:
                yield _name(datasets), _packed(read_scores(datasets))


def scores_reader(results: Folder) -> Reader:
    summary = Path(read_manifest(results).get("summary", RESULTS))
    archive = Path(results, summary.relative_to(RESULTS))
    ready = read_archive(str(archive)) if archive.is_file() else {}

    def read(datasets: Sequence[str]) -> Scores:
        content = ready.get(_name(datasets))
        return _unpacked(content) if content else read_scores(located(results, datasets))

    return read
