"""A live run's history as a dataset, with what it says about the dynamics."""

import numpy as np
import xarray as xr

from perfopt.dynamics.analysis import Analysis
from perfopt.live.run import Run
from perfopt.simulation.measures import VECTOR_AXES


def history_dataset(run: Run, analysis: Analysis) -> xr.Dataset:
    past, steps = run.past(), len(run.steps)
    read = ~np.isnan(past["mu_hat"]).any(axis=1)  # a skipped step is a row of NaN
    losses = np.full(steps, np.nan)
    if read.any():
        losses[read] = run.objective.loss(past["deployed"][read], past["mu_hat"][read])
    dataset = xr.Dataset(
        {
            **{key: (("step", VECTOR_AXES[key]), values) for key, values in past.items()},
            "observed_loss": ("step", losses),
            "discounted": ("step", analysis.discounted[len(analysis.discounted) - steps :]),
            "logged": ("step", np.array([step.logged for step in run.steps], bool)),
            "spectral_radius": analysis.spectral_radius,
            "settling_time": analysis.settling_time,
            "delay": analysis.delay,
            "identified": analysis.identified,
        },
        {"step": np.arange(steps)},
        {"warning": analysis.warning, "algorithm": run.algorithm.name},
    )
    if run.controls.columns:
        dataset["controls"] = ("step", "control"), run.controls.matrix.copy()
        dataset = dataset.assign_coords(control=run.controls.labels)
    return run.named(dataset)
