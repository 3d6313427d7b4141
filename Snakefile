# export -> simulate -> select -> test, retest -> draw, summarise -> publish
#
# perfopt.study.plan turns the config into jobs, and each rule runs one module of perfopt.study.jobs.
# docs/development.md draws the rules, and traces one job from the config to its file.

from snakemake.utils import min_version

min_version("9.27")

from perfopt.study.launch.launch import Launch

launch = Launch(workflow)
reads = launch.reads  # reads("tuning") is the files that the plan gives a job in that role
worker = launch.workers  # worker.command MODULE DIGEST runs a job


report: "workflow/report/workflow.rst"


wildcard_constraints:
    experiment="[^/]+",
    algorithm="[^/]+",
    ranking="[^/]+",
    scenario=r"(?:[^/-]|-\d)+",  # linear+settle_steps=4
    settings=r"(?:[^/-]|-\d)+",  # lr=0.1+wait=1..20
    seeds=r"[0-9.]+",  # 0..4
    digest="[0-9a-f]{20}",  # of all that decides the file's contents


include: "workflow/rules/simulate.smk"
include: "workflow/rules/report.smk"


# A cluster node parses this file too, but has no plan and needs none of the following.
if launch.planned:

    include: "workflow/rules/publish.smk"

    rule all:
        """The experiments that `run` lists."""
        default_target: True
        input:
            results=rules.publish.output,
            data=launch.plan.exported_data,

    rule paper:
        """The paper's experiments, with the paper's algorithms."""
        input:
            results=rules.publish.output,
            data=launch.plan.exported_data,

    onstart:
        launch.begin()

    onerror:
        launch.explain_failure()

    onsuccess:
        launch.finish()
