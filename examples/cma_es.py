"""CMA-ES, from its own package: `pip install cma`."""

import cma

import perfopt


class CmaEs(perfopt.AskTell):
    """Each candidate stays deployed for `wait` steps, so that people can react to it."""

    sigma: float = 0.2  # the first spread, as a share of each range
    wait: int = 1
    grid = {"sigma": [0.25, 0.5], "wait": [1, 3, 9]}
    needs_finite_box = sees_only_loss = True

    def start(self, theta, rng):
        options = {
            "bounds": [0, 1],
            "maxstd": float("inf"),  # its own limit on the spread fails in one dimension
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": float("nan"),  # or it would seed NumPy's global generator from the clock
            "verbose": -9,
        }
        shares = (theta - self.box.low) / self.box.width
        self.strategy = cma.CMAEvolutionStrategy(shares, self.sigma, options)
        self.candidates, self.losses = self.strategy.ask(), []

    def ask(self):
        return self.in_box(self.candidates[len(self.losses) // self.wait])

    def tell(self, theta, reading, loss):
        self.losses.append(loss)
        if len(self.losses) == self.wait * len(self.candidates):
            self.strategy.tell(self.candidates, self.losses[self.wait - 1 :: self.wait])
            self.candidates, self.losses = self.strategy.ask(), []

    def recommend(self):
        """The mean of the search, since the best loss seen owes much to luck and to the past."""
        return self.in_box(self.strategy.to_phenotype(self.strategy.mean))

    def in_box(self, shares):
        return self.box.low + self.box.width * shares
