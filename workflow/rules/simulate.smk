# update: Snakemake must not delete a finished file, as it would when it retries a group.


rule simulate:
    """A grid of settings on a block of tuning seeds."""
    input:
        data=reads("data"),
    output:
        dataset=update(
            "results/runs/{experiment}/{algorithm}/tune-{scenario}-{settings}-seeds={seeds}-{digest}.nc"
        ),
    log:
        "results/logs/{experiment}/{algorithm}/tune-{scenario}-{settings}-seeds={seeds}-{digest}.log",
    group:
        launch.group
    resources:
        mem_mb=launch.memory,
        runtime=launch.minutes,
    shell:
        "{worker.command} perfopt.study.jobs.simulate {wildcards.digest} > {log:q} 2>&1"


rule select:
    """The best setting on the tuning seeds."""
    input:
        tuning=reads("tuning"),
    output:
        choice=update("results/.work/choices/{experiment}/{algorithm}/{scenario}-{digest}.gz"),
    log:
        "results/logs/{experiment}/{algorithm}/select-{scenario}-{digest}.log",
    group:
        launch.group
    resources:
        mem_mb=launch.memory,
        runtime=launch.minutes,
    shell:
        "{worker.command} perfopt.study.jobs.select {wildcards.digest} > {log:q} 2>&1"


rule test:
    """The best setting on a block of fresh seeds."""
    input:
        choice=reads("choice"),
        data=reads("data"),
    output:
        dataset=update(
            "results/runs/{experiment}/{algorithm}/test-{scenario}-best-seeds={seeds}-{digest}.nc"
        ),
    log:
        "results/logs/{experiment}/{algorithm}/test-{scenario}-best-seeds={seeds}-{digest}.log",
    group:
        launch.group
    resources:
        mem_mb=launch.memory,
        runtime=launch.minutes,
    shell:
        "{worker.command} perfopt.study.jobs.test {wildcards.digest} > {log:q} 2>&1"


rule retest:
    """The best setting by a further ranking, on the same fresh seeds."""
    input:
        choice=reads("choice"),
        test=reads("test"),
        data=reads("data"),
    output:
        dataset=update(
            "results/runs/{experiment}/{algorithm}/by_{ranking}/test-{scenario}-best-seeds={seeds}-{digest}.nc"
        ),
    log:
        "results/logs/{experiment}/{algorithm}/by_{ranking}-{scenario}-seeds={seeds}-{digest}.log",
    group:
        launch.group
    resources:
        mem_mb=launch.memory,
        runtime=launch.minutes,
    shell:
        "{worker.command} perfopt.study.jobs.retest {wildcards.digest} > {log:q} 2>&1"
