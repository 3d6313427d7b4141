"""The `perfopt` command. Each command imports what it needs, so that all of them start quickly."""

import gc
import io
import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from perfopt import __version__
from perfopt.errors import PerfoptError
from perfopt.study.launch import stop

if TYPE_CHECKING:
    from perfopt.study.config.study import Study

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


def _study(configs: list[Path] | None) -> "Study":
    from perfopt.study.config.layers import Layers
    from perfopt.study.config.study import Study

    layers = Layers(configs or [path for path in [Path("config.yaml")] if path.is_file()])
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
    """Write a study into DIRECTORY: a simulator, an optimiser and a commented config."""
    from perfopt.files.atomic import write_whole
    from perfopt.study.store.layout import workflow_folder

    templates = workflow_folder() / "workflow"
    own = ("config.yaml", "my_simulator.py", "my_optimiser.py")
    sources = {name: templates / "starter" / name for name in own}
    sources["built_in.yaml"] = templates / "starter.yaml"
    for name in sources:
        if (path := directory / name).exists():
            raise PerfoptError(f"{path} exists already; edit it, or choose another folder.")
    sources["config.schema.json"] = templates / "config.schema.json"
    for name, source in sources.items():
        write_whole(directory / name, source.read_bytes())
    print(
        f"Wrote {directory / 'config.yaml'}, which compares my_optimiser.py with two of our "
        "methods on my_simulator.py.\nIn that folder, run `perfopt run` and `perfopt compare "
        "hill_climb spgd`.\nThen make the two files your own. `perfopt run built_in.yaml` "
        "uses only our methods and worlds."
    )


@app.command(context_settings={"ignore_unknown_options": True})
def run(
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[CONFIG] [SNAKEMAKE OPTIONS]")
    ] = None,
) -> None:
    """Run the workflow in this folder, on all cores unless told otherwise.

    CONFIG defaults to config.yaml here, or in --directory. With none, this builds the paper.
    """
    from perfopt.study.launch.command import run_snakemake

    raise typer.Exit(0 if run_snakemake(arguments or []) else 1)


@app.command()
def compare(
    a: Annotated[str, typer.Argument(metavar="A", help="An algorithm, by its name in the config.")],
    b: Annotated[str, typer.Argument(metavar="B", help="Another.")],
    by: Annotated[
        str | None, typer.Option(help="final_loss, regret or a metric. Default: as was tuned for.")
    ] = None,
    maximise: Annotated[
        bool | None, typer.Option("--maximise/--minimise", help="Which way a metric is better.")
    ] = None,
    experiment: Annotated[
        list[str] | None, typer.Option(help="Only this experiment or suite. May be repeated.")
    ] = None,
    scenario: Annotated[
        list[str] | None, typer.Option(help="Only this, such as settle_steps=4. May be repeated.")
    ] = None,
    results: Annotated[Path, typer.Option(help="The study's folder of results.")] = Path("results"),
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    as_latex: Annotated[bool, typer.Option("--latex", help="Print the table as LaTeX.")] = False,
) -> None:
    """Say whether A or B is better, on the fresh seeds of every scenario that both ran."""
    from perfopt.study.comparison import head_to_head as statistics
    from perfopt.study.reporting.head_to_head import as_table, as_text
    from perfopt.study.reporting.latex import tex_file

    if as_json and as_latex:
        raise PerfoptError("give --json or --latex, not both.")
    found = statistics.compare(
        a, b, results, by=by, maximise=maximise, experiments=experiment, scenarios=scenario
    )
    if as_json:
        print(json.dumps(found.as_dict(), indent=1))
    else:
        print(tex_file([as_table(found)]).rstrip() if as_latex else as_text(found))


@app.command()
def advise(
    problem: Annotated[Path, typer.Argument(help="A problem file; or a log, to print one for it.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    page: Annotated[
        Path | None,
        typer.Option(help="Where to draw the page: .png, .pdf or .svg. Default: beside PROBLEM."),
    ] = None,
    no_page: Annotated[bool, typer.Option("--no-page", help="Draw no page.")] = False,
) -> None:
    """Say what to try next, from a spreadsheet of past decisions and their results.

    \b
    A problem file:
      log: sales.csv
      decide: {tea_price: [5, 9], coffee_price: [12, 22]}
      maximise: profit
      period: 52    # if there is a season

    Set what it advises, add a row to the log when the result is in, and run it again.
    """
    from perfopt.numerics.threads import limit_threads

    if page and no_page:
        raise PerfoptError("give --page or --no-page, not both.")
    limit_threads()  # on small matrices, they take several times as long
    gc.disable()  # collecting during imports and at exit is a tenth of the time
    from perfopt.advice import command

    command.run(problem, as_json, page, draws=not no_page)
    gc.freeze()


@app.command("list")
def list_components(configs: Configs = None) -> None:
    """Show algorithms and environments, with their parameters and defaults."""
    from perfopt.registry.listing import listing

    print(listing(_study(configs).registry))


@app.command()
def check(plugin: str) -> None:
    """Check every algorithm and environment of a plug-in, file or package, with its defaults."""
    from perfopt.registry import Registry
    from perfopt.simulation import contract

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
    from perfopt.study.plan.prune import unnamed_files

    study = _study(configs)
    with study.layers.naming_files():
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
    from perfopt.study.config.editor_schema import editor_schema

    print(json.dumps(editor_schema(_study(configs).registry), indent=1))


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # the terminal may lack a letter of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except PerfoptError as error:
        stop(error)
    except OSError as error:
        stop(f"{error.filename}: {error.strerror}. Check the path and the free space.")
