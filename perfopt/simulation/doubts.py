"""Signs that scores do not mean what they say: an optimum that is beaten, a hold that is short."""

from collections.abc import Iterator

import numpy as np

from perfopt.numerics.arrays import Array
from perfopt.simulation.scores import HOLD, mean_and_sem, per_run

# By judgement.
BEATEN_BY = 1e-4  # of |OPT| or of the start's gap to it. Exact losses have only the search's error
LEAST_DRIFT = 0.01  # of the range that the loss covers, from the first step on through the hold
STEADY_CORRELATION = 0.9  # of a run's loss with time
LEAST_WINDOW = 4  # steps, in which to look for a trend

BEATEN_REMEDY = (
    "Gaps to OPT and regrets are too small. The search may have missed the optimum, or runs may "
    "steer people to a better equilibrium than holding one model reaches. Define optimum(), with "
    "NaN if it is unknown."
)
MOVING_REMEDY = "The final loss is not yet the long-term loss. Raise the simulator's `hold_steps`."


def beating_opt(loss: Array, opt: Array, start: Array) -> Array:
    """Whether each loss is below its seed's OPT by more than the error of either."""
    with np.errstate(invalid="ignore"):
        scale = np.fmax(np.abs(opt), np.where(np.isfinite(start), np.abs(start - opt), 0.0))
        return opt - loss > BEATEN_BY * scale + 1e-12


def lowest_final(scores: dict[str, Array]) -> Array:
    return np.minimum(scores["final_loss"], scores["final_deployed_loss"])


def still_moving(run: Array, hold: Array) -> bool:
    """Whether the loss has a trend in the second half of the hold. Each row is a seed's curve.

    The trend must be large enough to matter, and either steady in most runs or common to the seeds.
    """
    finished = np.isfinite(hold[:, -1])
    if not finished.any():
        return False
    run, hold = run[finished], hold[finished]
    steps = max(2, min(hold.shape[1], max(LEAST_WINDOW, hold.shape[1] // 2)))
    window = np.hstack([run, hold])[:, -steps:]  # a hold of one step is compared with the last
    time = np.linspace(-0.5, 0.5, steps)
    centred = window - window.mean(axis=1, keepdims=True)
    drift = centred @ time / (time @ time)  # of a straight line, across the window
    least = LEAST_DRIFT * np.ptp(np.hstack([run[:, :1], hold]), axis=1) + 1e-12 * np.abs(
        hold[:, -1]
    )
    explained = np.abs(drift) * np.linalg.norm(time)
    is_steady = explained > STEADY_CORRELATION * np.linalg.norm(centred, axis=1)
    if (is_steady & (np.abs(drift) > least)).mean() >= 0.5:
        return True
    mean, sem = mean_and_sem(drift)
    return bool(abs(mean) > least.mean() and abs(mean) > _critical_t(len(drift) - 1) * sem)


def _critical_t(freedom: int) -> float:
    """Of Student's test at the 1% level, on both sides."""
    from scipy.special import stdtrit  # slow to import, and only simulators need it

    return float(stdtrit(freedom, 0.995))


def doubts_about(results: dict[str, Array], landmarks: dict[str, Array]) -> Iterator[str]:
    """For results of shape (*grid, seeds, steps)."""
    opt, start = landmarks["opt_loss"], results["loss"][..., 0]
    with np.errstate(invalid="ignore"):
        runs = beating_opt(lowest_final(per_run(results, opt)), opt, start)
    stab = bool(beating_opt(landmarks["stab_loss"], opt, start).any())
    if who := beaten_by(int(runs.sum()), stab):
        yield f"OPT is beaten by {who}. {BEATEN_REMEDY}"
    if (hold := results.get(HOLD + "loss")) is not None:
        settings = np.ndindex(hold.shape[:-2])
        if any(still_moving(results["loss"][each], hold[each]) for each in settings):
            yield f"The loss was still moving when the hold ended. {MOVING_REMEDY}"


def beaten_by(runs: int, stab: bool) -> str:
    return " and ".join(["STAB"] * stab + [f"{runs} run{'s' * (runs > 1)}"] * bool(runs))
