"""The tree-structured Parzen estimator, from `pip install optuna`."""

import optuna

import perfopt

optuna.logging.set_verbosity(optuna.logging.WARNING)


class OptunaTpe(perfopt.AskTell):
    """Each trial stays deployed for `wait` steps, and is judged by the last of them."""

    wait: int = 1
    grid = {"wait": [1, 2, 4]}
    needs_finite_box = sees_only_loss = True

    def start(self, theta, rng):
        sampler = optuna.samplers.TPESampler(seed=int(rng.integers(2**32)))
        self.study = optuna.create_study(sampler=sampler)
        self.study.enqueue_trial({str(i): value for i, value in enumerate(theta)})
        self.steps_done = 0

    def ask(self):
        if self.steps_done % self.wait == 0:
            self.trial = self.study.ask()
        limits = enumerate(zip(self.box.low, self.box.high, strict=True))
        return [self.trial.suggest_float(str(i), low, high) for i, (low, high) in limits]

    def tell(self, theta, reading, loss):
        self.steps_done += 1
        if self.steps_done % self.wait == 0:
            self.study.tell(self.trial, loss)

    def recommend(self):
        if self.steps_done >= self.wait:
            return [self.study.best_params[str(i)] for i in range(self.box.d)]
        return None
