"""What the user asked of Snakemake, read from its settings: by command line, profile or API."""

import ast
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from perfopt.errors import PerfoptError
from perfopt.study.config.layers import merged, parsed_overrides
from perfopt.study.launch import CONFIG_VARIABLE
from perfopt.study.launch.internals import Internals
from perfopt.study.plan.outline import Request


def request_of(internals: Internals) -> Request:
    if internals.is_a_module:
        raise PerfoptError(
            "this Snakefile cannot be used as a Snakemake `module`, whose hooks do not run. Use "
            "`include: perfopt.snakefile()` instead."
        )
    settings, default = internals.settings("config_settings"), internals.folder / "config.yaml"
    files = [*map(Path, json.loads(os.environ.get(CONFIG_VARIABLE, "[]"))), *settings.configfiles]
    local = Path("config.yaml")  # Snakemake has already moved to --directory
    if not files and local.is_file() and not local.samefile(default):
        files = [local.absolute()]
    return Request(files, _overrides(internals), default, wants_only_the_paper(internals))


def wants_only_the_paper(internals: Internals) -> bool:
    return internals.targets() & {"paper", "all"} == {"paper"}


def _overrides(internals: Internals) -> dict[str, Any]:
    """Snakemake reads the nested values of `--config` as text, so read its words again."""
    if (words := internals.config_words()) is None:
        return dict(internals.settings("config_settings").config)
    overrides: dict[str, Any] = {}
    for word in words:
        overrides = merged(overrides, _from_a_profile(word) or parsed_overrides([word]))
    return overrides


def _from_a_profile(word: str) -> dict[str, Any] | None:
    """A profile's values arrive as Python spells them, with None for null."""
    key, _, text = word.partition("=")
    with suppress(ValueError, SyntaxError):
        value = ast.literal_eval(re.sub(r"\binf(?=[],}])", "1e999", text))
        if repr(value) == text and not isinstance(value, tuple | set):
            return {key: value}
    return None


def needs_the_whole_graph(internals: Internals) -> bool:
    """To show it or to cut it. Otherwise only the jobs that are due need be in it."""
    settings = internals.settings("dag_settings")
    cut = settings.until or settings.omit_from or settings.batch
    return internals.settings("execution_settings") is None or bool(cut)


def refuse_unsound_options(internals: Internals) -> None:
    """Each of these would end in success with results that were never computed."""
    if not internals.is_executing:
        return
    local, remote = map(internals.settings, ("execution_settings", "remote_execution_settings"))
    reasons = {
        "--touch": (
            internals.is_touching,
            "contents decide what is current here, and times do not",
        ),
        "--no-hooks": (local.no_hooks, "a hook prepares the jobs"),
        "--immediate-submit": (remote.immediate_submit, "it would skip publishing the results"),
    }
    for option, (given, reason) in reasons.items():
        if given:
            raise PerfoptError(f"{option} is not supported: {reason}. Run again without it.")
