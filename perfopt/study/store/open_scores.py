"""`perfopt.open_scores`."""

import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perfopt.numerics.arrays import Array
from perfopt.study.store.indexes import read_indexes
from perfopt.study.store.layout import RESULTS
from perfopt.study.store.rankings import FINAL, REGRET, rankings_of, tests_by
from perfopt.study.store.ready_scores import Reader, scores_reader
from perfopt.study.store.scores import Scores
from perfopt.study.store.settings import setting_json
from perfopt.study.store.specs import EntryIndex, ExperimentIndex, Setting

CHOSEN_BY = "chosen_by_"


class _Block(NamedTuple):
    """The runs of one entry on one split, with each setting's seeds together."""

    words: dict[str, list[str]]  # one for each setting
    numbers: dict[str, Array]  # one for each run
    seeds: int


def open_scores(
    results: str | os.PathLike[str] = RESULTS, experiments: str | Iterable[str] | None = None
) -> pd.DataFrame:
    """The scores of a finished study, with a row for each run.

    They are the numbers from which its tables, its figures of scores and `compare` are made.

    Parameters
    ----------
    results : str or path, default "results"
        The study's folder of results.
    experiments : str or list of str, optional
        By default, all those of the last successful run.

    Returns
    -------
    pandas.DataFrame
        `experiment`, `scenario`, `algorithm`, `setting` (as JSON), `split` and `seed` say which run
        it is. The split is "tune" for every setting on the tuning seeds, and "test" for the chosen
        settings on fresh seeds. `chosen_by_final_loss`, `chosen_by_regret` and so on mark the
        setting that each of the experiment's rankings chose, on both splits.

        The scores are `final_loss` (of the model held), `regret`, `final_deployed_loss`,
        `worst_setback`, and the final value of each metric. Where `opt_loss` is unknown, so is the
        regret, and `total_loss` stands in for it. A run that `diverged` or `failed` has an
        infinite loss. A score that a run does not have is NaN.

    Examples
    --------
    After `perfopt run`, with `twin: {algorithm: rgd}` entered beside `rgd`:

    >>> import perfopt
    >>> scores = perfopt.open_scores()
    >>> fresh = scores.query("split == 'test' and chosen_by_final_loss")
    >>> fresh.groupby("algorithm").final_loss.mean().index.tolist()
    ['rgd', 'twin']
    """
    read = scores_reader(results)
    blocks = [
        block
        for experiment in read_indexes(results, experiments)
        for entry in experiment["entries"]
        for block in _blocks(read, experiment, entry)
    ]
    return _as_frame(blocks)


def _blocks(read: Reader, experiment: ExperimentIndex, entry: EntryIndex) -> Iterator[_Block]:
    tests = {each.score: read(tests_by(entry, each.score)) for each in rankings_of(experiment)}
    chosen = {score: runs.settings[0] for score, runs in tests.items()}
    fresh = {setting_json(chosen[score]): runs for score, runs in tests.items()}
    tuning = [read(entry["tune"])] if entry["tune"] else []
    names = {"experiment": experiment["name"], "scenario": entry["scenario"]}
    for split, found in (("tune", tuning), ("test", fresh.values())):
        for each in found:
            yield _block(names | {"algorithm": entry["algorithm"]}, split, each, chosen)


def _block(names: dict[str, str], split: str, runs: Scores, chosen: dict[str, Setting]) -> _Block:
    settings, seeds = runs.diverged.shape
    words = {key: [name] * settings for key, name in names.items()}
    words["setting"] = [setting_json({k: each[k] for k in runs.dims}) for each in runs.settings]
    words["split"] = [split] * settings
    numbers = {"seed": runs.seeds, FINAL: runs.values[FINAL], REGRET: runs.values[REGRET]}
    numbers |= runs.values | {
        "opt_loss": runs.opt,
        "diverged": runs.diverged,
        "failed": runs.failed,
    }
    for score, best in chosen.items():
        numbers[CHOSEN_BY + score] = np.array([[each == best] for each in runs.settings])
    flat = {key: np.broadcast_to(each, (settings, seeds)).ravel() for key, each in numbers.items()}
    return _Block(words, flat, seeds)


def _as_frame(blocks: list[_Block]) -> pd.DataFrame:
    """Column by column, which is several times quicker than joining a frame for each block."""
    columns: dict[str, Any] = {}
    seeds = [block.seeds for block in blocks for _ in block.words["split"]]
    for key in ("experiment", "scenario", "algorithm", "setting", "split"):
        words = pd.Series([word for block in blocks for word in block.words[key]])
        columns[key] = words.repeat(seeds).reset_index(drop=True)
    keys = dict.fromkeys(key for block in blocks for key in block.numbers)
    for key in sorted(keys, key=lambda key: key in ("diverged", "failed") or CHOSEN_BY in key):
        absent = False if key.startswith(CHOSEN_BY) else np.nan
        columns[key] = np.concatenate(
            [
                block.numbers[key] if key in block.numbers else np.full(_runs(block), absent)
                for block in blocks
            ]
        )
    return pd.DataFrame(columns, copy=False)


def _runs(block: _Block) -> int:
    return len(block.numbers["seed"])
