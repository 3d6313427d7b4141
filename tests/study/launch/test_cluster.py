from pathlib import Path

import pytest

# Stands in for a scheduler, and spoils the config while the job is "queued".
SUBMIT = """#!/bin/sh
echo "$1" >> submitted
echo '{"run": ["nothing"]}' > my.yaml
sh "$1" > /dev/null 2>&1 &
echo $!
"""
# The second job of the plug-in to start fails, once; by then its group has finished another.
FAIL_ONCE = """
import os, sys
if "jobs" in sys.argv[0]:
    open("started", "a").write(sys.argv[-1] + "\\n")
    if len(open("started").readlines()) == 2:
        raise RuntimeError("the node caught fire")
"""


def on_cluster(project, *options):
    (script := project.folder / "submit").write_text(SUBMIT)
    script.chmod(0o755)
    executor = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "./submit"]
    pace = ["--seconds-between-status-checks", "1", "--latency-wait", "5"]
    profile = ["--profile", "profiles/slurm", "--cores", "1"]
    project.output = project.run(*profile, *executor, *pace, *options)
    return len((project.folder / "submitted").read_text().splitlines())


def test_a_cluster_gives_the_same_numbers_in_few_submissions(fresh, reference):
    fresh.config["plugins"] = ["examples/my_algorithm.py"]
    assert on_cluster(fresh) <= 5
    assert fresh.published() == reference.published()


@pytest.mark.long
def test_a_retried_group_keeps_its_finished_jobs(fresh):
    fresh.config |= {"run": ["line"], "plugins": ["examples/my_algorithm.py"], "seeds_per_job": 1}
    fresh.line |= {"algorithms": {"momentum": {}}, "test_seeds": 1}
    fresh.append("examples/my_algorithm.py", FAIL_ONCE)
    on_cluster(fresh)
    assert "Failed: simulate line/momentum settle_steps=4" in fresh.output
    assert "caught fire" in fresh.output and "Its log is results/logs/line/mom" in fresh.output
    assert fresh.output.count("Failed:") == 1 and "Cannot restore" not in fresh.output
    first, failed, *later = (fresh.folder / "started").read_text().split()
    assert (first in later, failed in later, len(fresh.summary())) == (False, True, 2)


def on_slurm(fresh):
    private = ["unshare", "--net", "--mount", "bash", Path(__file__).with_name("with_slurm.sh")]
    no_accounting = ["--slurm-status-command", "squeue", "--slurm-no-account"]
    pace = [
        "--slurm-init-seconds-before-status-checks",
        "2",
        "--seconds-between-status-checks",
        "2",
    ]
    command = fresh.command("--profile", "profiles/slurm", "--cores", "1", *no_accounting, *pace)
    output = fresh.call([*private, *command])
    print(output)
    (log,) = fresh.folder.glob(".snakemake/log/*")
    assert 1 <= log.read_text().count("SLURM jobid") <= 5


@pytest.mark.slurm
def test_real_slurm_gives_the_same_numbers(fresh, reference):
    on_slurm(fresh)
    assert fresh.published() == reference.published()


def with_a_simulator(project):
    project.config["plugins"] = ["examples/opinions.py", "examples/cma_es.py"]
    small = {"steps": 14, "seeds": 2, "test_seeds": 2, "timeout": 100}
    grids = {"cma_es": {"wait": 1}}
    project.config["experiments"]["mail"] = small | {"environment": "opinions", "algorithms": grids}
    return project


@pytest.mark.slurm
def test_a_simulator_gives_the_same_numbers_on_real_slurm(fresh, finished):
    with_a_simulator(finished).run()
    on_slurm(with_a_simulator(fresh))
    assert fresh.published() == finished.published()
