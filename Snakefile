# config -> plan -> simulate -> select -> test -> draw, summarise -> publish
#
# The logic is in perfopt.study. Every computed file is named by a digest of all that decides its
# contents and is written atomically, so a file that exists is up to date.

from snakemake.utils import min_version

min_version("9.27")

from perfopt.study.launch import Launch

launch = Launch(workflow)
WORKER = launch.worker


report: "workflow/report/workflow.rst"


wildcard_constraints:
    digest="[0-9a-f]{20}",
    experiment="[^/]+",
    algorithm="[^/]+",


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/select.smk"
include: "workflow/rules/figures.smk"


# A cluster node parses this file too, but has no plan and needs none of the following.
if launch.planned:

    include: "workflow/rules/publish.smk"

    rule all:
        """The experiments that `run` lists."""
        default_target: True
        input:
            launch.targets,

    rule paper:
        """The paper's experiments, with the paper's algorithms."""
        input:
            launch.targets,

    onstart:
        launch.begin()

    onerror:
        launch.explain_failure()

    onsuccess:
        launch.finish()
