"""Your world: an ordinary object for one run. See help(perfopt.Simulator)."""

import numpy as np

import perfopt


def lost_income(fee, reading):
    """Lower is better. Every algorithm knows this, but not how people react."""
    return -fee[0] * reading[0]


class Club(perfopt.Simulator):
    """People join and leave a club, some time after its fee has changed."""

    people: int = 2000  # annotated attributes are parameters, which a config can set or sweep
    settle_steps: float = 8.0  # in which nearly everyone has thought again

    def setup(self):
        self.objective = lost_income
        self.box = perfopt.Box(0, 10, 1)  # the limits of θ, which here is one fee

    def reset(self, rng):
        self.rng = rng  # the only randomness to use, so that a seed gives the same run
        self.worth = rng.uniform(0, 10, self.people)  # what each would pay
        fee = rng.uniform(7, 9)
        self.is_member = self.worth > fee
        return [fee], [self.is_member.mean()]  # the first θ and the first reading

    def step(self, theta):
        thinks_again = self.rng.random(self.people) > 0.01 ** (1 / self.settle_steps)
        self.is_member = np.where(thinks_again, self.worth > theta[0], self.is_member)
        return [self.is_member.mean()]

    def metrics(self):
        """Optional. Each gets a column and a figure."""
        return {"members": self.is_member.sum()}
