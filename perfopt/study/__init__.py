"""From a config to datasets: checking, planning, and the jobs that Snakemake runs."""
