"""A live run's history and forecasts as datasets, from its one fit."""

from typing import Any

import numpy as np
import xarray as xr

from perfopt.fit.estimate import LEVEL
from perfopt.live.run import Run
from perfopt.numerics.arrays import Array
from perfopt.simulation.measures import VECTOR_AXES


def history_dataset(run: Run) -> xr.Dataset:
    past, steps, fit = run.past(), len(run.steps), run.fit()
    warning = fit.warning or _untried_direction(run)
    read = ~np.isnan(past["mu_hat"]).any(axis=1)  # a skipped step is a row of NaN
    losses = np.full(steps, np.nan)
    if read.any():
        losses[read] = run.objective.loss(past["deployed"][read], past["mu_hat"][read])
    dataset = xr.Dataset(
        {
            **{key: (("step", VECTOR_AXES[key]), values) for key, values in past.items()},
            "observed_loss": ("step", losses),
            "discounted": ("step", fit.discounted[len(fit.discounted) - steps :].copy()),
            "logged": ("step", np.array([step.logged for step in run.steps], bool)),
            "spectral_radius": fit.spectral_radius,
            "settling_time": fit.settling_time,
            "delay": fit.delay,
            "identified": not warning,
        },
        {"step": np.arange(steps)},
        {"warning": warning, "algorithm": run.algorithm.name},
    )
    if run.controls.columns:
        dataset["controls"] = ("step", "control"), run.controls.matrix.copy()
        dataset = dataset.assign_coords(control=run.controls.labels)
    return _named(dataset, run)


def _untried_direction(run: Run) -> str:
    """The fit's warning for any allowed move that the history says nothing of."""
    deployed, box, fit = run.rows()[0], run.limits.box, run.fit()
    moves = np.diag(box.width if box.finite else np.ptp(deployed, axis=0) + 1)
    allowed = run.limits.region.relaxed.nearest(fit.present + np.vstack([moves, -moves]))
    return next(filter(None, map(fit.warning_at, allowed)), "")


def forecast_dataset(run: Run, theta: Array, controls: Any) -> xr.Dataset:
    fit = run.fit()
    variables: dict[str, Any] = {"theta": (("coordinate",), theta.copy())}
    for name, axes, estimate in (
        ("mu", ("mu_coordinate",), fit.mu(theta, controls)),
        ("loss", (), fit.loss(theta, controls)),
    ):
        for suffix, part in zip(("", "_low", "_high"), estimate, strict=True):
            variables[name + suffix] = axes, part
    variables["identified"] = fit.supports(theta)
    attrs = {"level": LEVEL, "warning": fit.warning_at(theta)}
    return _named(xr.Dataset(variables, attrs=attrs), run)


def _named(dataset: xr.Dataset, run: Run) -> xr.Dataset:
    names = {"coordinate": run.theta_names.names, "mu_coordinate": run.mu_names.names}
    return dataset.assign_coords({axis: labels for axis, labels in names.items() if labels})
