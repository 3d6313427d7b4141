"""Numerical tools on batches of runs. No run's result depends on its neighbours."""
