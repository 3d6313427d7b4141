# The rules whose outputs have fixed names.

import re

plan = launch.plan


def captioned(path, caption, category, label):
    if not Path(launch.internals.folder, f"workflow/report/{caption}.rst").exists():
        caption = "suite"  # a suite need not have one of its own
    return report(
        path, caption=f"../report/{caption}.rst", category=category, labels={"figure": label}
    )


rule export:
    """A table of rdatasets, as CSV."""
    input:
        reads("nothing"),  # but asking checks that the table is current
    output:
        table="results/data/{table}.csv",
    log:
        "results/logs/export-{table}.log",
    wildcard_constraints:
        table="|".join(map(re.escape, plan.exports)) or "(?!)",
    localrule: True
    params:
        digest=lambda wildcards: plan.exports[wildcards.table].digest,
    shell:
        "{worker.command} perfopt.study.jobs.export {params.digest} > {log:q} 2>&1"


# Other names for single exports, as in `--forcerun export_0`.
for alias, job in launch.export_aliases.items():

    rule:
        name:
            alias
        input:
            job.output,


rule publish:
    """The finished figures, tables and pages, all at once."""
    input:
        figures=reads("figures"),
        summary=reads("summary"),
    output:
        pngs=[captioned(each.path(), each.kind, each.category, each.name) for each in plan.figures],
        tables=[captioned(path, "tables", "Leaderboard", Path(path).name) for path in plan.tables],
        others=plan.not_in_the_report,
    log:
        "results/logs/publish.log",
    localrule: True
    params:
        digest=plan.publish.digest,
    shell:
        "{worker.command} perfopt.study.jobs.publish {params.digest} > {log:q} 2>&1"
