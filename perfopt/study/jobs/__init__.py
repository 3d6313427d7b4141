"""What each workflow rule does. `python -m perfopt.study.jobs DIGEST` runs one job."""
