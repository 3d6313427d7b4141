"""Your method: an ordinary object for one run. See help(perfopt.AskTell)."""

import perfopt


class HillClimb(perfopt.AskTell):
    """Try a model near the best so far, wait for people to react, and keep it if it is better."""

    stride: float = 0.1  # annotated attributes are settings
    wait: int = 2
    grid = {"stride": [0.05, 0.2], "wait": [1, 3, 9]}  # from which a study chooses

    def start(self, theta, rng):
        self.best = self.candidate = theta
        self.lowest, self.steps_done, self.rng = float("inf"), 0, rng

    def ask(self):
        return self.candidate

    def tell(self, theta, reading, loss):
        self.steps_done += 1
        if self.steps_done % self.wait:
            return
        if loss < self.lowest:
            self.best, self.lowest = theta, loss
        self.candidate = self.best + self.stride * self.box.width * self.rng.normal(size=self.box.d)

    def recommend(self):
        """Optional: the model held. Otherwise it is the last one asked for."""
        return self.best
