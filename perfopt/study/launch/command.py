"""`perfopt run`: Snakemake's own command line, with our Snakefile and a few defaults."""

import json
import os
from pathlib import Path

from perfopt.study.launch import CONFIG_VARIABLE, stop
from perfopt.study.launch.internals import from_snakemake
from perfopt.study.store.layout import snakefile, workflow_folder

TARGETS = {"all", "paper"}


def run_snakemake(arguments: list[str]) -> bool:
    """Returns whether it succeeded."""
    words, configs = list(arguments), []
    if words and words[0] not in TARGETS and not words[0].startswith(("-", "results/")):
        configs.append(Path(words.pop(0)))
    ours = f"--snakefile={snakefile()}"
    parse, run = (from_snakemake("cli", name) for name in ("parse_args", "args_to_api"))
    try:
        parser, options = parse([ours, *_with_our_profile(words)])
        local = Path(options.directory or ".", "config.yaml")
        configs = configs or [path for path in [local] if path.is_file()]
        if not (configs or options.configfile or options.config or TARGETS & {*options.targets}):
            options.targets = [*options.targets, "paper"]
        if options.cores is None and options.jobs is None and not options.profile:
            options.cores = from_snakemake("cli", "parse_cores")("all")
        os.environ[CONFIG_VARIABLE] = json.dumps([str(path.absolute()) for path in configs])
        return bool(run(options, parser))
    except Exception as error:  # of an option's value: `run` reports its own
        stop(error)


def _with_our_profile(words: list[str]) -> list[str]:
    """`slurm` is the profile that comes with perfopt, unless there is such a folder here."""
    words = [part for word in words for part in _profile_apart(word)]
    for place, word in enumerate(words[1:]):
        ours = word in ("slurm", "profiles/slurm") and not Path(word).exists()
        if ours and words[place] == "--profile":
            words[place + 1] = str(workflow_folder() / "profiles" / "slurm")
    return words


def _profile_apart(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--profile=") else [word]
