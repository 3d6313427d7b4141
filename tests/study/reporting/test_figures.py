"""The config's `figures`, and what must be in a figure's frame."""

import struct
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest

from perfopt.simulation.scores import estimate
from perfopt.study.reporting.figures.losses import loss_figure
from perfopt.study.reporting.figures.style import use_style
from perfopt.study.reporting.names import LABELS


def pixels(png):
    return struct.unpack(">II", png[16:24])


def test_size_format_style_and_algorithms_only_redraw(finished, reference):
    finished.write({"mine.mplstyle": "axes.facecolor: FFEEDD\nsvg.fonttype: none\n"})
    finished.config["figures"] = {
        "size": [3.2, 2.6],
        "format": ["pdf", "svg"],
        "style": ["mine.mplstyle", {"font.size": 7}],
        "titles": False,
        "by_name": {"line_test": {"algorithms": ["spgd"]}, "leaderboard": {"size": [6, 2]}},
    }
    assert finished.jobs() == {"draw": 2, "summarise": 1, "publish": 1}
    finished.run()
    files = finished.published()
    assert (pixels(files["mail.png"]), pixels(files["leaderboard.png"])) == ((480, 390), (900, 300))
    assert b">RGD<" in files["line.svg"] and b">RGD<" not in files["line_test.svg"]
    assert b">SPGD<" in files["line_test.svg"] and b"fresh seeds" not in files["line_test.svg"]
    assert b"#ffeedd" in files["line.svg"] and b"7px" in files["line.svg"]
    assert files["summary.csv"] == reference.published()["summary.csv"]
    finished.config["figures"]["by_name"]["line_test"]["algorithms"] = ["rgd"]
    assert finished.jobs() == {"draw": 1, "publish": 1}
    finished.append("mine.mplstyle", "axes.grid: true\n")
    assert finished.jobs() == {"draw": 2, "summarise": 1, "publish": 1}


def test_no_style_hides_a_ring_or_a_cross():
    for name in matplotlib.style.available:
        with matplotlib.rc_context():
            use_style([name])
            assert matplotlib.lines.Line2D([], [], marker="x").get_markeredgewidth() > 0, name


def made(curves, opt, stab):
    """`curves` has each algorithm's loss along a run, by the scenario's `settle_steps`."""

    def entry(algorithm, steps, curve):
        curve = np.array([curve, np.zeros(len(curve))])
        scores = {"final_loss": curve[0, -1], "first_loss": curve[0, 0]}
        outcome = SimpleNamespace(runs_below_opt=0, stab_below_opt=False, diverged=0, failed=0)
        outcome.landmarks = {"opt_loss": opt, "stab_loss": stab}
        outcome.curves, outcome.steps = {"loss": curve}, curve.shape[1]
        outcome.estimate = lambda score: estimate(np.full(2, scores[score]))
        swept = {"settle_steps": steps}
        return SimpleNamespace(
            algorithm=algorithm, scenario=str(steps), swept=swept, on=lambda _: outcome
        )

    entries = [entry(a, k, curve) for a in curves for k, curve in curves[a].items()]
    return SimpleNamespace(
        name="mine",
        entries=entries,
        algorithms=list(curves),
        scenarios={e.scenario: {e.algorithm: e} for e in entries},
        knows_opt=lambda split: True,
        of=lambda algorithm: [each for each in entries if each.algorithm == algorithm],
    )


@pytest.mark.parametrize("count", [5, 6, 12])
def test_no_panel_is_a_tangle_and_no_algorithm_is_left_out(count):
    names = list(LABELS)[:count]
    figure = loss_figure(made({name: {1: [0, -0.5]} for name in names}, -1, -0.5), "test", "")
    drawn = [
        [x for x in axes.get_legend_handles_labels()[1] if x in LABELS.values()]
        for axes in figure.axes
    ]
    assert max(map(len, drawn)) <= 5
    assert [name for panel in drawn for name in panel] == [LABELS[name] for name in names]


def test_the_whole_range_is_whole_and_a_close_up_is_only_for_a_close_call():
    overshoots = {"pgd": {1: [2.5, 9.0, 0.7]}}
    whole, close = loss_figure(made(overshoots, 0.64, 0.67), "test", "").axes
    assert whole.get_ylim()[1] > 9 and close.get_ylim()[1] < 1
    assert len(loss_figure(made({"pgd": {1: [-0.06, -0.2]}}, -0.209, -0.193), "test", "").axes) == 1


def test_a_sweep_shows_an_end_of_the_wrong_sign():
    ends = {"spgd": {128: [0, -7.0], 512: [0, 11.0]}}
    (axes,) = loss_figure(made(ends, -10, -5), "test", "").axes
    assert axes.get_ylim()[0] < -1.1
