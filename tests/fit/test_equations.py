"""Each equation of docs/model.md, against dense algebra or a closed form."""

import numpy as np
import pytest
from fit_logs import followed
from scipy.linalg import block_diag, toeplitz
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from perfopt.fit import priors, terms
from perfopt.fit.groups import OwnWeights, SharedShocks
from perfopt.fit.laplace import Start, Surface, climbed
from perfopt.fit.model import Inputs, Reading, RowWeights, Structure, Worth, axes_of
from perfopt.fit.noise import Noise, Process
from perfopt.fit.scales import scales_for
from perfopt.fit.scans import log_bayes_factors
from perfopt.fit.shapes import cone_of
from perfopt.fit.states import _drawn
from perfopt.fit.timeline import Timeline

LENGTHS = (14, 1, 2, 9)
GROUPS = Timeline(np.repeat(range(4), LENGTHS), np.concatenate([np.arange(n) for n in LENGTHS]))
PROCESS = Process(white=0.3, innovation=0.5, step=0.1, partials=(0.8, -0.5))


def swing_covariance(process, rows):
    """Of the AR(2), from its infinite moving average."""
    weights = lfilter([1], process.polynomial, np.arange(2000) == 0)
    lags = [weights[lag:] @ weights[: len(weights) - lag] for lag in range(rows)]
    return process.innovation * toeplitz(lags)


def walk_covariance(process, rows):
    to_the_end = np.arange(rows, 0, -1)
    return process.step * np.minimum.outer(to_the_end, to_the_end)


def covariance(process, lengths, extra):
    blocks = [swing_covariance(process, n) + walk_covariance(process, n) for n in lengths]
    return block_diag(*blocks) + np.diag(process.white + extra)


def assert_whitens(whitening, dense):
    root = whitening.whitened(np.eye(len(dense)))
    assert root.T @ root == pytest.approx(np.linalg.inv(dense), abs=2e-3)
    assert whitening.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=2e-3)


def test_the_geometric_lag_starts_afresh_in_each_group():
    x = np.random.default_rng(0).normal(size=len(GROUPS))
    expected = np.concatenate([followed(x[span], 0.3) for span in GROUPS.spans])
    assert GROUPS.smoothed(x[:, None], 0.7)[:, 0] == pytest.approx(expected)


def test_a_delay_does_not_reach_into_another_group():
    x = np.arange(len(GROUPS))
    expected = [max(row - 3, span.start) for span in GROUPS.spans for row in x[span]]
    assert GROUPS.delayed(x, 3).tolist() == expected


def test_rises_and_falls_are_followed_at_their_own_rates():
    x, timeline = np.random.default_rng(0).normal(size=(60, 1)), Timeline.stacked(1, 60)
    expected = [x[0, 0]]
    for target in x[1:, 0]:
        rate = 0.8 if target > expected[-1] else 0.4
        expected.append(rate * expected[-1] + (1 - rate) * target)
    rates = timeline.two_speed_rates(x, 0.8, 0.4)
    assert timeline.smoothed(x, rates)[:, 0] == pytest.approx(expected)


def test_a_moving_average_takes_the_first_value_for_all_before_it():
    x, lengths = np.random.default_rng(0).normal(size=(len(GROUPS), 1)), np.array([1, 3, 12])
    expected = [np.mean([GROUPS.delayed(x, lag) for lag in range(n)], axis=0) for n in lengths]
    assert GROUPS.moving_averages(x, lengths) == pytest.approx(np.hstack(expected))


def test_moving_averages_make_up_the_stable_spline_kernel():
    lengths, decay = np.arange(1, 61), 0.6
    averages = (np.arange(60)[:, None] < lengths) / lengths
    root = averages * terms.stable_spline(lengths, np.log(-1 / np.log(decay)))
    kernel = decay ** np.maximum.outer(range(60), range(60))
    assert root @ root.T == pytest.approx(kernel / kernel.sum(), abs=1e-9)


@pytest.mark.parametrize("process", [PROCESS, Process(0.3), PROCESS._replace(step=0)])
def test_the_noise_is_whitened_solved_and_smoothed(process):
    rng = np.random.default_rng(0)
    extra, e = rng.exponential(size=len(GROUPS)), rng.normal(size=(len(GROUPS), 1))
    noise, dense = (
        Noise(GROUPS, process, np.ones(len(e)), extra),
        covariance(process, LENGTHS, extra),
    )
    assert_whitens(noise, dense)
    solved = noise.solved(noise.whitened(e))
    assert solved == pytest.approx(np.linalg.solve(dense, e), abs=1e-5)
    walk = block_diag(*(walk_covariance(process, n) for n in LENGTHS))
    assert noise.walk(solved[:, 0]) == pytest.approx(walk @ solved[:, 0], abs=1e-5)


def test_the_variance_of_a_row_given_all_others():
    precision = np.linalg.inv(covariance(PROCESS, [101], np.zeros(101)))
    assert PROCESS.interpolation_variance == pytest.approx(1 / precision[50, 50], rel=1e-4)


def test_groups_own_weights_are_integrated_out():
    rng = np.random.default_rng(0)
    features, y = rng.normal(size=(len(GROUPS), 3)), rng.normal(size=(len(GROUPS), 1))
    own, z = OwnWeights(GROUPS, features), block_diag(*(features[s] for s in GROUPS.spans))
    dense = np.eye(len(y)) + z @ z.T
    assert_whitens(own, dense)
    assert own.regressed(y).ravel() == pytest.approx(z.T @ np.linalg.solve(dense, y)[:, 0])


def test_groups_share_the_shock_of_a_step():
    rng, process = np.random.default_rng(0), PROCESS._replace(step=0)
    loadings, y = rng.uniform(0.5, 1, len(GROUPS)), rng.normal(size=(len(GROUPS), 1))
    shocks = SharedShocks(GROUPS, process, loadings)
    spread = loadings[:, None] * (GROUPS.step[:, None] == np.arange(14))
    shared = spread @ covariance(process, [14], np.zeros(14)) @ spread.T
    assert_whitens(shocks, np.eye(len(y)) + shared)
    expected = shared @ np.linalg.solve(np.eye(len(y)) + shared, y)
    assert shocks.smoothed(y) == pytest.approx(expected, abs=2e-3)
    assert np.cov(shocks.drawn(100_000, rng)) == pytest.approx(shared, abs=0.05)


def surface_of(shapes, options, groups=1, scale=0, rows=40):
    rng, timeline = np.random.default_rng(0), Timeline.stacked(groups, rows)
    drives = rng.uniform(1, 3, (len(timeline), 2))
    mu = 9 + followed(drives @ [1, -1], 0.5) + rng.normal(0, 0.3, len(timeline))
    controls, used = rng.normal(size=(len(mu), 1)), np.arange(len(mu)) != 7
    inputs = Inputs(timeline, drives, axes_of(drives), shapes, controls, np.zeros(1, int), {}, {})
    scales, worth = scales_for(mu, used, timeline, True), Worth(True, np.ones(2))
    reading = Reading(inputs, mu, used, scales, worth, np.log(mu / mu.mean()))
    structure = Structure(scale, frozenset({"response", *options}), (1, 0), frozenset(), (7.3,), 22)
    surface = Surface(reading, structure)
    return surface, surface.at(surface.mean, RowWeights(np.ones(len(mu)), np.zeros(groups)))


@pytest.mark.parametrize("scale", [0, 1])
def test_the_evidence_is_the_density_of_the_readings(scale):
    surface, fit = surface_of([None, None], ["swing", "wander", "free lag"], scale=scale)
    reading, root = surface.reading, fit.columns * fit.scales
    used, mu, bent = reading.used, reading.mu[reading.used], reading.scales[scale]
    dense = root @ root.T + covariance(fit.whitening.process, [40], np.zeros(40))
    slopes = (bent.standard(mu + 1e-6, 0) - bent.standard(mu - 1e-6, 0)) / 2e-6
    density = multivariate_normal(cov=dense[used][:, used]).logpdf(fit.z[used])
    constant = len(mu) * np.log(2 * np.pi) / 2
    assert fit.evidence == pytest.approx(density + constant + np.log(slopes).sum(), abs=2e-3)


@pytest.mark.parametrize(
    ("shapes", "groups"), [([None] * 2, 1), (["diminishing"] * 2, 1), ([None] * 2, 3)]
)
def test_the_gradient_of_the_log_posterior(shapes, groups):
    surface, fit = surface_of(shapes, priors.OPTIONS, groups)
    heights = [
        [surface.height(surface.at(surface.mean + h, fit.rows)) for h in (nudge, -nudge)]
        for nudge in 1e-4 * np.eye(len(surface.mean))
    ]
    # With groups, it leaves out how lag times and periods move the groups' own columns.
    exact = [groups == 1 or name not in surface.design.moving for name in surface.names]
    expected = np.array(heights) @ [1, -1] / 2e-4
    assert surface.slopes(fit)[0][exact] == pytest.approx(expected[exact], abs=5e-3, rel=1e-3)


def test_the_weights_are_drawn_from_their_posterior():
    _, fit = surface_of([None, None], ["swing"])
    used, count = fit.reading.used, len(fit.w)
    x, noise = fit.columns[used], covariance(fit.whitening.process, [40], np.zeros(40))
    weighted = np.linalg.solve(noise[used][:, used], x).T
    expected = np.linalg.inv(weighted @ x + np.diag(fit.scales**-2))
    (state,) = _drawn(fit, None, np.eye(count)[None], np.random.default_rng(0))
    deviations = state.common[1 : count + 1] - state.common[0]  # for unit vectors, a root
    assert state.common[0] == pytest.approx(expected @ weighted @ fit.z[used], abs=1e-3)
    assert deviations.T @ deviations == pytest.approx(expected, abs=1e-4)


def test_a_scan_gives_the_evidence_of_more_columns():
    _, fit = surface_of([None, None], ["swing"])
    candidates = np.random.default_rng(1).normal(size=(40, 3, 2))

    def density(*more):
        x = np.hstack([fit.x * fit.scales, *map(fit.whitening, more)])
        return multivariate_normal(cov=np.eye(40) + x @ x.T).logpdf(fit.y)

    expected = [density(candidates[:, i]) - density() for i in range(3)]
    assert log_bayes_factors(fit, candidates) == pytest.approx(expected)


def test_a_draw_is_projected_to_the_nearest_allowed_one():
    _, fit = surface_of(["diminishing", None], [])
    cone, root = cone_of(fit, falls=True), fit.scales[:, None] * np.linalg.cholesky(fit.covariance)
    allowed = {"type": "ineq", "fun": lambda v: cone.limits @ (fit.weights + root @ v)}
    nearest = minimize(lambda v: v @ v, 0 * fit.w, constraints=allowed, tol=1e-12)
    assert nearest.fun > 1 and cone.distance(fit.weights) == pytest.approx(nearest.fun, rel=1e-4)
    assert cone.projected(fit.weights) == pytest.approx(fit.weights + root @ nearest.x, abs=1e-4)


def test_smearing_gives_the_mean_on_the_readings_own_scale():
    mu = np.random.default_rng(0).lognormal(0, 1, 50)
    for scale in scales_for(mu, mu > 0, Timeline.stacked(1, 50), may_multiply=True):
        z = scale.standard(mu, 0)
        assert scale.natural(z, 0) == pytest.approx(mu)
        assert scale.natural(scale.smeared(z)[0], 0) == pytest.approx(mu.mean())


def test_collinear_columns_with_huge_scales_and_no_noise_still_have_a_posterior():
    surface, fit = surface_of([None, None], ["free lag", "lagged curves", "free curves", "margins"])
    extreme = fit.values | dict.fromkeys(surface.design.sized, 12.0) | {("white", None): -12.0}
    fit = surface.at(np.array([extreme[name] for name in surface.names]), fit.rows)
    assert np.isfinite(fit.evidence) and np.isfinite(surface.slopes(fit)[0]).all()


@np.errstate(all="ignore")
def test_a_climb_from_values_that_overflow_finds_the_peak_that_one_from_the_prior_does():
    surface, fit = surface_of([None, None], ["lagged curves"])
    starts = [Start(fit.design.structure, known, fit.rows) for known in ({}, {("line", 0): 900.0})]
    plain, wild = (climbed(surface.reading, start)[0] for start in starts)
    assert np.isfinite(plain.score) and wild.score == pytest.approx(plain.score)
