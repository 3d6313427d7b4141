# update: Snakemake must not delete a finished dataset, as it would when it retries a group.
rule simulate:
    """A grid of settings on a block of tuning seeds."""
    input:
        inputs,
    output:
        update("results/runs/{experiment}/{algorithm}/tune-{digest}.nc"),
    log:
        "results/logs/{experiment}/{algorithm}/tune-{digest}.log",
    group:
        group
    resources:
        mem_mb=memory,
        runtime=minutes,
    shell:
        RUN_JOB
