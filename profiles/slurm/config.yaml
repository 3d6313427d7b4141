# snakemake --profile profiles/slurm     (perfopt run --profile slurm, when installed)
# Add your site's partition and account with --default-resources slurm_partition=... slurm_account=...
executor: slurm
jobs: 100
retries: 2               # each with more memory and three times the time
keep-going: true
latency-wait: 60
# Jobs expected to take under a minute are submitted together, and run one after another.
cores: 1
group-components:
  short_simulate: 20
  short_select: 50
  short_test: 20
  short_retest: 20
  short_draw: 20
