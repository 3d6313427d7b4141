"""The `perfopt` command."""

import json
import math
import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from perfopt import __version__, contract
from perfopt.errors import PerfoptError
from perfopt.files.atomic import write_whole
from perfopt.listing import listing
from perfopt.registry import Registry
from perfopt.study.config.editor_schema import editor_schema
from perfopt.study.config.layers import Layers
from perfopt.study.launch import CONFIG_VARIABLE, stop
from perfopt.study.layout import workflow_folder
from perfopt.study.prune import unnamed_files
from perfopt.study.study import Study

app = typer.Typer(
    help=f"perfopt {__version__}: optimise a model for a population that slowly adapts to it.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
Configs = Annotated[
    list[Path] | None, typer.Argument(help="Config files (default: config.yaml, if it is here).")
]


def _or_local(configs: list[Path] | None) -> list[Path]:
    return configs or [path for path in [Path("config.yaml")] if path.is_file()]


def _study(layers: Layers) -> Study:
    with layers.naming_files():
        return Study(layers)


@app.callback(invoke_without_command=True)
def _version(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    if version:
        print(f"perfopt {__version__}")
        raise typer.Exit


@app.command()
def init(directory: Path) -> None:
    """Write a commented starter config into DIRECTORY."""
    config = directory / "config.yaml"
    if config.exists():
        raise PerfoptError(f"{config} exists already; edit it, or choose another folder.")
    templates = workflow_folder() / "workflow"
    write_whole(directory / "config.schema.json", (templates / "config.schema.json").read_bytes())
    write_whole(config, (templates / "starter.yaml").read_bytes())
    print(f"Wrote {config}. Edit it, then run `perfopt run` in that folder.")


@app.command(context_settings={"ignore_unknown_options": True})
def run(
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[CONFIG] [SNAKEMAKE OPTIONS]")
    ] = None,
) -> None:
    """Run the workflow in this folder, on all cores unless told otherwise.

    CONFIG defaults to config.yaml here. With no config at all, this builds the paper.
    """
    options, folder = list(arguments or []), workflow_folder()
    first = options[0] if options else "-"
    is_target = first in ("all", "paper") or first.startswith(("-", "results/"))
    configs = _or_local(None if is_target else [Path(options.pop(0))])
    flags = {option.split("=")[0] for option in options}
    if not configs and not flags & {
        "all",
        "paper",
        "--configfile",
        "--configfiles",
        "--config",
        "-C",
    }:
        options.insert(0, "paper")
    if "--profile" in options[:-1]:
        place = options.index("--profile") + 1
        if not Path(options[place]).exists() and options[place] in ("slurm", "profiles/slurm"):
            options[place] = str(folder / "profiles" / "slurm")
    if not any(f in ("--cores", "--jobs", "--profile") or f[:2] in ("-c", "-j") for f in flags):
        options += ["--cores", "all"]
    os.environ[CONFIG_VARIABLE] = json.dumps([str(path.absolute()) for path in configs])
    command = [
        sys.executable,
        "-m",
        "snakemake",
        *options,
        "--snakefile",
        str(folder / "Snakefile"),
    ]
    os.execv(sys.executable, command)


@app.command("list")
def list_components(configs: Configs = None) -> None:
    """Show algorithms and environments, with their parameters and defaults."""
    print(listing(_study(Layers(_or_local(configs))).registry))


@app.command()
def check(plugin: Path) -> None:
    """Check every algorithm and environment in a plug-in file, with its default parameters."""
    registry = Registry([plugin])
    for cls in (*registry.environments.plugged.values(), *registry.algorithms.plugged.values()):
        contract.check(cls)
        print(f"{cls.name}: ok")


@app.command()
def prune(
    configs: Configs = None,
    delete: Annotated[bool, typer.Option("--delete", "--yes", help="Delete them.")] = False,
) -> None:
    """List the datasets in results/ that the config no longer names."""
    layers = Layers(_or_local(configs))
    study = _study(layers)
    with layers.naming_files():
        files = unnamed_files(study)
    if delete and any(Path(".snakemake/locks").glob("*")):
        raise PerfoptError("a run holds this folder. Let it end, or use `perfopt run --unlock`.")
    datasets = [path for path in files if path.suffix == ".nc"]
    megabytes = math.ceil(sum(path.stat().st_size for path in files) / 1e6)
    for path in datasets:
        print(path)
    for path in files if delete else []:
        path.unlink()
    count = (
        f"{len(datasets)} datasets and {len(files) - len(datasets)} working files ({megabytes} MB)"
    )
    print(f"Deleted {count}." if delete else f"{count} are no longer named; --delete removes them.")


@app.command()
def schema(configs: Configs = None) -> None:
    """Print the config's JSON Schema, with the config's plug-ins in it."""
    content: dict[str, Any] = editor_schema(_study(Layers(_or_local(configs))).registry)
    print(json.dumps(content, indent=1))


def main() -> None:
    try:
        app()
    except PerfoptError as error:
        stop(error)
    except OSError as error:
        stop(f"{error.filename}: {error.strerror}. Check the path and the free space.")
