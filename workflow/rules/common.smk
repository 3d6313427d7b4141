# Only a digest reaches the shell; the worker reads the rest from the frozen job.
RUN_JOB = "{WORKER} {wildcards.digest} 2>&1 | tee {log:q}"


def inputs(wildcards):
    # ancient: names say what is stale, so modification times must not.
    return [ancient(path) for path in launch.job(wildcards).inputs]


def memory(wildcards, attempt):
    return launch.job(wildcards).memory(attempt)


def minutes(wildcards, attempt):
    return launch.job(wildcards).minutes(attempt)


def group(wildcards):
    return launch.job(wildcards).group
