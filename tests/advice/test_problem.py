import numpy as np
import pytest

from perfopt import PerfoptError
from perfopt.advice.problem import read_problem
from perfopt.advice.problem.constraints import read_constraint

LINES = {"log": "sales.csv", "decide": "{tea: [5, 9], cake: [12, 22]}", "maximise": "profit"}


def read(tmp_path, **changes):
    (tmp_path / "mine.py").write_text("def loss(theta, mu):\n    return 1\n")
    lines = [f"{key}: {value}" for key, value in (LINES | changes).items() if value is not None]
    (path := tmp_path / "p.yaml").write_text("\n".join(lines))
    return read_problem(path)


def test_amounts_may_be_written_as_in_a_table(tmp_path):
    problem = read(
        tmp_path, decide="{cut: [0%, 30%], ads: [$0, '$1,200']}", max_move="10%", maximise=None,
        maximize="profit",
    )  # fmt: skip
    assert problem.bounds == {"cut": (0, 0.3), "ads": (0, 1200)}
    assert (problem.max_move, problem.maximise, problem.log) == (0.1, True, tmp_path / "sales.csv")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tea + 2 <= tea price", [([1, -1], -np.inf, -2)]),
        ("2 * (Tea - tea price / 4) ≥ -3", [([2, -0.5], -3, np.inf)]),
        ("tea + `tea price` = 20", [([1, 1], 20, 20)]),
        ("1 <= tea <= 50% * tea price", [([-1, 0], -np.inf, -1), ([1, -0.5], -np.inf, 0)]),
        ("tea < tea price", [([1, -1], -np.inf, -0.014)]),
    ],
)
def test_constraints_are_read_as_written(text, expected):
    rows = read_constraint(text, ["tea", "tea price"], np.array([4, 10]))
    np.testing.assert_allclose(list(map(np.hstack, rows)), list(map(np.hstack, expected)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"perod": 52}, "Did you mean 'period'"),
        ({"log": None}, "log: is missing"),
        ({"minimise": "cost"}, "one goal.*Found: maximise, minimise"),
        ({"maximise": None, "observe": "[a]"}, "one goal"),
        ({"maximise": "tea"}, "named twice"),
        ({"decide": "[tea]"}, r"decide: .*as in `decide: \{price"),
        ({"period": "yearly"}, "period: .*as in `period: 52`"),
        ({"max_move": "{tea: 0.5}"}, "max_move: .*as in `max_move: 10%`"),
        ({"budget": 20}, "budget: .*`until`"),
        ({"until": "2025-02-30"}, "until: there is no such date"),
        ({"decide": "{tea: [9, 5]}"}, r"decide\.tea: the lowest"),
        ({"decide": "{tea: [5,5, 9]}"}, r"decide\.tea: .*the lowest and the highest"),
        ({"decide": "{tea: [5, .inf]}"}, r"decide\.tea: .*finite"),
        *(
            (
                {"decide": f"{{tea: {{range: [5, 9], shape: {shape}}}}}"},
                r"decide\.tea\.shape: unknown shape .*diminishing, falling, rising",
            )
            for shape in ("concave", "[rising]", "false")
        ),
        ({"period": 1}, "period: .*greater than or equal to 2"),
        ({"max_move": 2}, "max_move: .*share"),
        ({"hold": "{tae: 6}"}, "hold: .*Did you mean 'tea'"),
        ({"hold": "{tea: 60}"}, r"hold\.tea: 60 must be within"),
        ({"constraints": "tea * cake <= 3"}, "constraints: .*not a linear inequality"),
        ({"constraints": "abs(tea) <= 3"}, "not a linear inequality"),
        ({"constraints": "[tae <= cake]"}, "Did you mean 'tea'"),
        ({"constraints": "[tea >= cake]"}, "constraints: no decision meets"),
        ({"maximise": None, "observe": "a", "loss": "mine.py"}, "loss: .*my_file.py:function"),
        ({"maximise": None, "observe": "a", "loss": "mine.py:los"}, "Did you mean 'loss'"),
        ({"maximise": None, "observe": "a", "loss": "yours.py:loss"}, "yours.py is not a file"),
    ],
)
def test_names_the_file_and_the_key(tmp_path, changes, message):
    with pytest.raises(PerfoptError, match=rf"p\.yaml: .*{message}"):
        read(tmp_path, **changes)


def test_a_decision_may_state_its_shape(tmp_path):
    tv, tea = "{range: [0, 900], shape: diminishing}", "{range: [5, 9], step: 1, shape: falling}"
    problem = read(tmp_path, decide=f"{{tv: {tv}, tea: {tea}, cake: [12, 22]}}", hold="{tea: 6}")
    assert (problem.shapes, problem.steps) == ({"tv": "diminishing", "tea": "falling"}, {"tea": 1})
