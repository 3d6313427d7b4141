"""results/leaderboard.md, and the parts of it that a suite's page shares."""

from markdown_it import MarkdownIt

from perfopt.study.reporting import markdown as md
from perfopt.study.reporting.boards import Board, Race, algorithms_in
from perfopt.study.reporting.contents import ranking_path
from perfopt.study.reporting.names import label
from perfopt.study.reporting.outcomes import EntryResults, ExperimentResults
from perfopt.study.reporting.pages.claims import claims_blocks
from perfopt.study.reporting.pages.experiment import BOLD
from perfopt.study.reporting.pages.leaders import Leaders
from perfopt.study.reporting.tables import Block, Bold, PaperTable, bold_if, table_of
from perfopt.study.store.layout import RESULTS
from perfopt.study.store.rankings import FINAL, REGRET, Ranking

INTRODUCTION = """\
Fresh seeds. In each ranking, every algorithm has the setting that was tuned for it. The final loss
is that of the model held at the end. Regret is the sum, over all steps, of the deployed model's
distance from OPT. A gap is such a distance as a share of |OPT|; *on the way*, it is a step's mean.
`perfopt compare A B` gives a verdict on any two."""

STANDINGS = f"""\
{BOLD}
‡ marks a setting on the edge of its grid. A column that is no ranking belongs to the setting of the
first. *As deployed* is the final loss of the models really deployed, which may be probes. *To 5%*
is the deployments made before the model held stays within 5% of OPT, among the share of runs in
which it does. Every setting tried took a copy of the population."""

UNKNOWN_OPT = """\
Where OPT is unknown, *total loss* takes the place of regret: the sum of the deployed models' losses
along the run. A simulator's final loss is measured while its final model is held, after the run."""

PROFILES = """\
Performance profiles: the share of fresh runs that are within each gap, with every scenario counting
alike. Higher is better."""
BUDGET = """\
What tuning buys: the best result to expect from that many settings, drawn at random from those
tried. It is on the tuning seeds, which flatters a large grid."""


def pooled_figures(board: str) -> list[str]:
    return [
        "## Over all scenarios",
        *(PROFILES, f"![Performance profiles](figures/profiles/{board}.png)"),
        *(BUDGET, f"![The expected best against the settings tried](figures/budget/{board}.png)"),
    ]


def latex_links(board: Board) -> str:
    paths = {each: ranking_path(board.name, each) for each in board.races}
    links = (f"[{md.text(r.words)}]({paths[r].removeprefix(f'{RESULTS}/')})" for r in paths)
    return (
        f"As LaTeX: [the tables of this page](tables/{board.name}.tex), and scenarios against "
        f"algorithms by {', '.join(links)}."
    )


def ranked_cell(race: Race, name: str, spec: str = ".4g") -> Bold | str:
    return bold_if(name in race.tied, md.plus_minus(race.estimate(name), spec))


def ranking_table(races: list[Race]) -> PaperTable:
    """Scenarios against algorithms, with the longer of the two down the side."""
    names = algorithms_in(races)
    cells = [[ranked_cell(r, n) if n in r.entries else "" for n in names] for r in races]
    one_experiment = len({race.experiment.name for race in races}) == 1
    scenarios = [(one_experiment and race.scenario) or race.name for race in races]
    title, note = f"Tuned for {races[0].ranking.aim}", "mean ± standard error, fresh seeds"
    if any(race.column != race.ranking.score for race in races):
        note += "; the total loss where OPT is unknown"
    if len(races) > len(names):
        rows = [[scenario, *row] for scenario, row in zip(scenarios, cells, strict=True)]
        return PaperTable(["Scenario", *map(label, names)], rows, title, note)
    rows = [[label(name), *(row[place] for row in cells)] for place, name in enumerate(names)]
    return PaperTable(["Algorithm", *scenarios], rows, title, note)


def _further_cells(entry: EntryResults, is_simulator: bool) -> dict[str, object]:
    """By their headings."""
    outcome, regret = entry.test, Ranking(REGRET).column(entry.test.opt)
    scores = {"Final loss": FINAL, Ranking(regret).words.capitalize(): regret}
    scores |= {} if is_simulator else {"As deployed": "final_deployed_loss"}
    cells: dict[str, object] = {
        heading: md.plus_minus(outcome.estimate(score), ".5g") for heading, score in scores.items()
    }
    if outcome.knows_opt:
        needed, share = outcome.arrivals()
        cells["To 5%"] = f"{md.plus_minus(needed, '.1f')} ({share:.0%})" if share else "never"
    cells |= {f"Final {name}": md.plus_minus(outcome.metric(name)) for name in entry.metrics}
    return cells | {"Settings tried": entry.settings_tried}


def standings(experiment: ExperimentResults, scenario: str) -> PaperTable:
    first, *_ = races = [Race(experiment, scenario, each) for each in experiment.rankings]
    entries = experiment.scenarios[scenario]
    failed = {name: sum(each.failed for each in entries[name].fresh_outcomes) for name in entries}
    any_failed = any(failed.values()) or any(each.failed_in_grid for each in entries.values())

    def row(name: str) -> dict[str, object]:
        entry, cells = entries[name], dict[str, object](Algorithm=label(name))
        for race in races:
            text = md.plus_minus(race.estimate(name), ".5g") + " ‡" * bool(race.entries[name].edges)
            heading = f"Final {race.heading}" if race.column in entry.metrics else race.heading
            cells[heading] = bold_if(name in race.tied, text)
        for heading, cell in _further_cells(entry, experiment.is_simulator).items():
            cells.setdefault(heading, cell)
        cells["Diverged"] = sum(each.diverged for each in entry.fresh_outcomes)
        failures = {"Failed in tuning": entry.failed_in_grid, "Failed": failed[name]}
        return cells | failures if any_failed else cells

    opt = f"{first.first.landmarks['opt_loss']:.5g}" if first.first.knows_opt else "unknown"
    return table_of([row(name) for name in first.order], first.name, f"OPT {opt}")


def _standings(board: Board) -> list[Block]:
    tables = [standings(each, name) for each in board.experiments for name in each.scenarios]
    knows_opt = all(each.knows_opt() for each in board.experiments)
    return ["## Each scenario", STANDINGS, *[UNKNOWN_OPT] * (not knows_opt), *tables]


def leaderboard_page(board: Board) -> list[Block]:
    blocks: list[Block] = ["# Leaderboard", INTRODUCTION, latex_links(board)]
    blocks.append("![leaderboard](figures/leaderboard.png)")
    for leaders in map(Leaders, board.races.values()):
        blocks += [leaders.sentence(), leaders.table()]
    blocks += pooled_figures(board.name)
    blocks.append("Each algorithm across all its settings, on the tuning seeds:")
    return [*blocks, "![sensitivity](figures/sensitivity.png)", *_standings(board)]


def leaderboard_html(board: Board, experiments: list[ExperimentResults]) -> str:
    """For the HTML report."""
    claims = claims_blocks(experiments, linked=False)
    source = md.page("# Leaderboard", INTRODUCTION, *_standings(board), *claims)
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Leaderboard</title><style>'
        "body{font-family:sans-serif;max-width:70em;margin:2em}table{border-collapse:collapse}"
        "td,th{border:1px solid #ccc;padding:.2em .6em;text-align:left}</style>\n"
        f"{MarkdownIt('js-default').render(source)}</html>\n"
    )
