rule select:
    """The best setting on the tuning seeds."""
    input:
        inputs,
    output:
        update("results/.work/choices/{digest}.json"),
    log:
        "results/logs/select/{digest}.log",
    group:
        group
    resources:
        mem_mb=memory,
        runtime=minutes,
    shell:
        RUN_JOB


rule test:
    """The best setting on a block of fresh seeds."""
    input:
        inputs,
    output:
        update("results/runs/{experiment}/{algorithm}/test-{digest}.nc"),
    log:
        "results/logs/{experiment}/{algorithm}/test-{digest}.log",
    group:
        group
    resources:
        mem_mb=memory,
        runtime=minutes,
    shell:
        RUN_JOB
