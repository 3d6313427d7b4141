rule draw:
    """One experiment's figures."""
    input:
        inputs,
    output:
        update("results/.work/draw/{digest}.zip"),
    log:
        "results/logs/draw/{digest}.log",
    group:
        group
    resources:
        mem_mb=memory,
        runtime=minutes,
    shell:
        RUN_JOB


rule summarise:
    """The tables, the claims and the results page."""
    input:
        inputs,
    output:
        "results/.work/summarise/{digest}.zip",
    log:
        "results/logs/summarise/{digest}.log",
    resources:
        mem_mb=memory,
        runtime=minutes,
    shell:
        RUN_JOB
