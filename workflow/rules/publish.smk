plan = launch.plan


def captioned(figure):
    return report(
        figure.paths[0],
        caption=f"../report/{figure.kind}.rst",
        category=figure.category,
        labels={"figure": figure.name},
    )


def captioned_table(path):
    return report(
        path,
        caption="../report/tables.rst",
        category="Leaderboard",
        labels={"figure": path.removeprefix("results/")},
    )


# Put the finished figures and tables under their fixed names.
rule publish:
    input:
        ancient(plan.publish.inputs),
    output:
        [captioned(figure) for figure in plan.figures],
        [figure.paths[1] for figure in plan.figures],
        [captioned_table(path) for path in plan.tables],
        list(plan.indexes),
        plan.publish.output,
    log:
        "results/logs/publish.log",
    localrule: True
    shell:
        "{WORKER} {plan.publish.digest} 2>&1 | tee {log:q}"


for number, job in enumerate(plan.exports):

    rule:
        name:
            f"export_{number}"
        output:
            job.output,
        log:
            f"results/logs/export_{number}.log",
        localrule: True
        params:
            digest=job.digest,
        shell:
            "{WORKER} {params.digest} 2>&1 | tee {log:q}"
