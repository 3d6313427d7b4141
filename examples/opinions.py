"""An agent-based simulator: a feed that pays in clicks today, and polarises those who read it.

Opinions move by bounded confidence, toward a post that the feed picks, and drift back toward each
person's first view.
"""

import numpy as np

import perfopt


def lost_clicks(feed, reading):
    """A sharper feed gets more clicks from each reader, and costs more to run."""
    readers, _ = reading
    personalisation, outrage = feed
    return 0.6 * (personalisation**2 + outrage**2) - readers * (1 + personalisation + outrage)


class Opinions(perfopt.Simulator):
    """θ is how personal the feed is, and how much outrage it shows. Polarised people tire of it."""

    people: int = 300
    tolerance: float = 0.6  # views that differ by more do not persuade

    def setup(self):
        self.objective = lost_clicks
        self.box = perfopt.Box(0, 1, 2)

    def reset(self, rng):
        self.rng = rng
        self.first_views = rng.uniform(-0.6, 0.6, self.people)
        self.views = self.first_views.copy()
        self.attention = np.ones(self.people)
        return rng.uniform(0.7, 0.9, 2), self.reading()

    def step(self, theta):
        personalisation, outrage = theta
        # Of two posts, a personal feed shows the one that is nearer to the reader's own view.
        one, other = self.rng.choice(self.views, (2, self.people))
        is_nearer = np.abs(other - self.views) < np.abs(one - self.views)
        shown = np.where(is_nearer & (self.rng.random(self.people) < personalisation), other, one)

        persuasion = np.where(np.abs(shown - self.views) < self.tolerance, shown - self.views, 0)
        anger = outrage * (np.sign(self.views) - self.views)
        self.views += 0.3 * persuasion + 0.2 * anger + 0.2 * (self.first_views - self.views)
        self.attention += 0.3 * (np.exp(-2 * self.views**2) - self.attention)
        return self.reading()

    def reading(self):
        """What the platform sees: the share who still read, and how extreme they are."""
        return [self.attention.mean(), np.abs(self.views).mean()]

    def metrics(self):
        return {"polarisation": self.views.var()}
