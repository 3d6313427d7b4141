"""The algorithms read plainly, one run at a time. Each yields a deployment and is sent μ̂."""

import numpy as np


class Problem:
    def __init__(self, env, rng):
        self.objective, self.box, self.rng, self.d = env.objective, env.box, rng, env.box.d

    def __getattr__(self, method):
        return lambda theta, mu: getattr(self.objective, method)(theta[None], mu[None])[0]

    def clip(self, theta):
        return np.clip(theta, self.box.low, self.box.high)

    def normal(self):
        return self.rng.standard_normal(self.d)


def fit(inputs, outputs, horizon, base_point="latest"):
    first = int(max(0, len(inputs) - 1 - horizon))
    x, y = np.array(inputs[first:]), np.array(outputs[first:])
    base = -1 if base_point == "latest" else 0
    return (y - y[base]).T @ np.linalg.pinv((x - x[base]).T)


def rgd(p, theta, mu, lr):
    while True:
        mu = yield theta
        theta = p.clip(theta - lr * p.grad_theta(theta, mu))


def dfo(p, theta, mu, lr, wait, perturbation, residual=False):
    last = None
    while True:
        u = p.normal()
        u /= np.linalg.norm(u)
        query = p.clip(theta + perturbation * u)
        for _ in range(wait):
            mu = yield query
        loss = p.loss(query, mu)
        signal = loss if not residual else 0 if last is None else loss - last
        theta, last = p.clip(theta - lr * p.d / perturbation * signal * u), loss


def dfo_residual(*arguments, **settings):
    return dfo(*arguments, **settings, residual=True)


def pgd(p, theta, mu, lr, wait, horizon):
    thetas, mus = [], []
    while True:
        for _ in range(wait):
            mu = yield theta
        thetas.append(theta)
        mus.append(mu)
        if len(thetas) <= p.d:
            theta = p.clip(theta + lr * p.normal())
            continue
        gradient = p.grad_theta(theta, mu) + fit(thetas, mus, horizon).T @ p.grad_mu(theta, mu)
        theta = p.clip(theta - lr * gradient)


def spgd(p, theta, mu, lr, perturbation, horizon, base_point="latest", clip=np.inf, scored=False):
    psis, mus = [], []
    while True:
        before, mu = mu, (yield theta)
        memory = before[:0] if scored and p.objective.only_score_matters else before
        drive = p.score(theta, before) if scored else theta
        psis.append(np.concatenate([drive, memory]))
        mus.append(mu)
        if len(psis) <= p.d:
            theta = p.clip(theta + lr * p.normal())
            continue
        by_theta, by_mu = np.split(fit(psis, mus, horizon, base_point), [len(drive)], axis=1)
        if scored:
            first, second = (x[0] for x in p.objective.score_partials(theta[None], before[None]))
            by_theta, by_mu = by_theta @ first, by_theta @ second + (by_mu if by_mu.size else 0)
        jacobian = np.linalg.inv(np.eye(len(mu)) - by_mu) @ by_theta
        gradient = p.grad_theta(theta, mu) + jacobian.T @ p.grad_mu(theta, mu)
        if np.linalg.norm(gradient) > clip:
            gradient /= np.linalg.norm(gradient)
        theta = p.clip(theta - lr * (gradient + perturbation * p.normal()))


def bspgd(*arguments, **settings):
    return spgd(*arguments, **settings, scored=True)
