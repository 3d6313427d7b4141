import json
import math

import jsonschema
import pytest
from problems import ROOT

from perfopt import PerfoptError
from perfopt.files.yaml_file import read_yaml
from perfopt.registry import Registry
from perfopt.study.config.editor_schema import editor_schema
from perfopt.study.config.layers import Layers, parsed_overrides
from perfopt.study.config.study import Study
from perfopt.study.plan.plan import Plan

BASE = """run: [a]
experiments:
  a:
    environment: {name: linear, noise: 0.001}
    steps: 10
    algorithms:
      spgd: {lr: [0.1, 0.3], horizon: [.inf], perturbation: [0]}
"""


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def build(content, overrides=None, paper=False):
        path = tmp_path / "my.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        layers = Layers([path], overrides)
        with layers.naming_files():
            study = Study(layers)
            return Plan(study, study.wanted(paper))

    return build


@pytest.mark.parametrize(
    "content",
    [
        BASE.replace("0.001", "1e-3").replace("[.inf]", "inf").replace("[0]", "0.0"),
        BASE.replace("0.001", "'1e-3'").replace("steps: 10", "steps: 010"),
        BASE.replace("[0.1, 0.3]", "[0.3, 0.1, 0.30]").replace("[a]", "a"),
        BASE.replace("name: linear, noise: 0.001", "d: 5, name: linear"),
        BASE.replace("lr:", "warmup: 5, clip: null, lr:") + "      dfo: null\n",
        BASE.replace("\n", "\r\n").encode("utf-8-sig"),
        BASE.encode("utf-16"),
        f"# café\n{BASE}".encode("cp1252"),
    ],
)
def test_other_spellings_name_the_same_files(plan, content):
    assert plan(content).publish.digest == plan(BASE).publish.digest


def test_an_algorithm_left_empty_is_not_dropped_in_silence(plan, caplog):
    plan(BASE + "      rgd:\n")
    assert "write `rgd: {}`" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("steps:", "step:", r"experiments\.a\.step: .*Did you mean 'steps'"),
        ("run:", "runs:", "runs: .*Did you mean 'run'"),
        ("[a]", "[linaer]", "run: .*Did you mean 'linear'"),
        ("[a]", "[]", "run: names no experiment"),
        ("spgd:", "spdg:", r"a\.algorithms\.spdg: .*Did you mean 'spgd'"),
        ("spgd:", "bspgd:", r"a\.algorithms\.bspgd: .*score"),
        ("horizon", "horizn", r"spgd\.horizn: .*Did you mean 'horizon'"),
        ("name: linear", "name: liner", r"environment\.name: .*Did you mean 'linear'"),
        ("noise", "nosie", r"environment\.nosie: .*Did you mean 'noise'"),
        ("0.001", "-1", r"environment\.noise: .*greater than or equal to 0"),
        ("0.001", ".nan", r"environment\.noise: .*finite"),
        ("noise: 0.001", "A: [[1, 2], [3, 4]]", r"environment\.A: .*5 x 5"),
        ("noise: 0.001", "settle_steps: .inf", r"environment\.settle_steps"),
        ("linear, noise: 0.001", "bottleneck, upper: 3", r"environment\.upper: .*never settle"),
        ("linear, noise: 0.001", "table, path: no.csv, label: y, positive: 1", r"path: .*no\.csv"),
        ("[0.1, 0.3]", "[]", r"spgd\.lr: .*empty"),
        ("[0.1, 0.3]", "[0.1, fast]", r"spgd\.lr: got 'fast'"),
        ("[0.1, 0.3]", "[0.1", "line 7: not valid YAML"),
        ("steps: 10", "steps: 10\n    steps: 20", r"experiments\.a\.steps: duplicate key"),
        ("steps: 10", "steps: true", r"a\.steps"),
        ("steps: 10", "steps: 1e9", r"a\.steps: .*100000"),
        ("steps: 10", "sweep: {setle_steps: [1]}", r"sweep\.setle_steps: .*'settle_steps'"),
        ("steps: 10", "split_by: [rl]", r"a\.split_by: unknown setting"),
        ("steps: 10", "seeds: 100000\n    seeds_per_job: 1\n    split_by: all", "jobs or more"),
        (
            "steps: 10",
            f"seeds: 100000\n    seeds_per_job: 100000\n    sweep: {{b: {list(range(200))}}}",
            "runs or more",
        ),
        ("steps: 10", "seeds: 100000\n    steps: 100000", "MB in one job"),
        ("  a:", "  ../a:", "file name"),
        ("  a:", "  a;touch b:", "file name"),
        ("  a:", f"  {'a' * 80}:", "20 repeats"),
        ("run: [a]", "plugins: [no-such]", "plugins: no-such is not a file.*Install it"),
        ("run: [a]", "plugins: [no.py]", r"plugins: .*no\.py"),
        ("run: [a]", "run: &x [*x]", "aliases"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(plan, old, new, message):
    with pytest.raises(PerfoptError, match=f"my.yaml.*{message}"):
        plan(BASE.replace(old, new))


def test_an_experiment_that_is_not_run_is_checked_too(plan):
    with pytest.raises(PerfoptError, match=r"spam\.algorithms\.rgd\.lr"):
        plan(BASE + "  spam: {algorithms: {rgd: {lr: -1}}}\n")
    with pytest.raises(PerfoptError, match=r"spam\.algorithms\.bspgd"):
        plan(BASE + "  spam: {algorithms: {bspgd: {}}}\n")


def test_two_experiments_cannot_share_a_figure(plan):
    with pytest.raises(PerfoptError, match="another figure is also called a_test"):
        plan(BASE.replace("[a]", "[a, a_test]") + "  a_test: {environment: spam}\n")


def test_command_line_values_arrive_as_text(plan):
    overridden = plan(BASE, {"experiments": {"a": {"steps": "12"}}})
    assert overridden.publish.digest == plan(BASE.replace("10", "12")).publish.digest


def test_command_line_values_are_read_as_in_a_file():
    arguments = ["a={b: null, c: 'null'}", "a={d: 1e-3}", "e=x=y", "f="]
    expected = {"a": {"b": None, "c": "null", "d": 0.001}, "e": "x=y", "f": None}
    assert parsed_overrides(arguments) == expected
    with pytest.raises(PerfoptError, match="--config a: b: duplicate key"):
        parsed_overrides(["a={b: 1, b: 2}"])


def test_a_list_on_the_leaderboard_is_all_that_run(plan):
    config = "run: [leaderboard, troubles]\nleaderboard: {algorithms: [spgd, auto]}"
    simulations = [job for job in plan(config).jobs if job.rule == "simulate"]
    assert {job.spec["algorithm"] for job in simulations} == {"spgd", "auto"}
    assert next(job for job in simulations if "nonlinear/spgd" in job.label).spec["grid"][
        "clip"
    ] == [10]


@pytest.mark.parametrize(
    ("config", "digits"),
    [
        ("run: [spam]", 5),
        ("run: [troubles_shop]", 5),
        (BASE, None),
        ((ROOT / "workflow/starter.yaml").read_text(), None),
        ("run: [spam]\nexperiments: {spam: {seeds: 3}}", None),
        ("run: [troubles_mine]\ntroubles: {scenarios: {mine: {environment: shop}}}", None),
        ("run: [troubles_shop]\ntroubles: {tuning_digits: null}", None),
        ("run: [troubles_shop]\ntroubles: {seeds: 3, tuning_digits: 7}", 7),
        (BASE.replace("steps: 10", "tuning_digits: 3"), 3),
    ],
)
def test_only_the_defaults_own_tuning_curves_are_rounded_unasked(plan, config, digits):
    jobs = plan(config).jobs
    assert {job.spec.get("digits") for job in jobs if job.rule == "simulate"} == {digits}
    assert not any("digits" in job.spec for job in jobs if job.rule == "test")


def test_a_plugin_keeps_its_digits_on_the_leaderboard(plan):
    config = f"run: leaderboard\nplugins: [{ROOT / 'examples/my_algorithm.py'}]\n"
    jobs = plan(config + "leaderboard: {experiments: spam, algorithms: [rgd, momentum]}").jobs
    digits = {j.spec["algorithm"]: j.spec.get("digits") for j in jobs if j.rule == "simulate"}
    assert digits == {"rgd": 5, "momentum": None}


def test_the_paper_is_planned_at_full_size(plan):
    tuning = [job.spec for job in plan("", paper=True).jobs if job.rule == "simulate"]
    runs = sum(math.prod(map(len, s["grid"].values())) * len(range(*s["seeds"])) for s in tuning)
    # For each seed there are 480 settings at d = 5, 318 at d = 2, and 210 more for bspgd.
    assert runs == 480 * (14 * 5 + 50 + 100) + 318 * 50 + 210 * 100


def test_test_seeds_are_never_tuning_seeds(plan):
    jobs = plan(BASE.replace("steps: 10", "seeds: 250")).jobs
    tune, test = (
        {s for j in jobs if j.rule == r for s in range(*j.spec["seeds"])}
        for r in ("simulate", "test")
    )
    assert (len(tune), len(test), tune & test) == (250, 100, set())


def test_the_editor_schema_is_current_and_useful():
    schema = json.loads((ROOT / "workflow/config.schema.json").read_text(encoding="utf-8"))
    assert schema == editor_schema(Registry()), "perfopt schema > workflow/config.schema.json"
    starters = ("workflow/starter.yaml", "workflow/starter/config.yaml")
    for path in ("config.yaml", *starters, "examples/plugins.yaml", "examples/opinions.yaml"):
        jsonschema.validate(read_yaml(ROOT / path), schema)
    for wrong in (
        {"step": 1},
        {"algorithms": {"rgd": {"lr": -1}}},
        {"environment": {"name": "spam", "A": 1}},
    ):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate({"experiments": {"a": wrong}}, schema)
