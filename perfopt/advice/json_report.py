"""The advice as JSON, for scripts."""

from typing import Any

import numpy as np

from perfopt.advice import wording
from perfopt.advice.advice import Advice, GroupAdvice
from perfopt.advice.doubts import find_doubts
from perfopt.advice.measures import elasticities, returns
from perfopt.fit.estimate import LEVEL, Estimate
from perfopt.numerics.arrays import Array


def _finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _interval(*parts: Any) -> dict[str, float | None]:
    return dict(zip(("value", "low", "high"), map(_finite, parts), strict=True))


def _by_name(names: list[str], found: Estimate) -> dict[str, Any]:
    return dict(zip(names, map(_interval, *found), strict=True))


def _answers(advice: Advice | GroupAdvice, decisions: dict[str, Array]) -> dict[str, Any]:
    names = advice.problem.decisions
    return {
        **{key: dict(zip(names, theta.tolist(), strict=True)) for key, theta in decisions.items()},
        "gain": _interval(*advice.gain) | {"level": LEVEL},
        "effects": _by_name(names, advice.effects),
    }


def _measures(advice: Advice) -> dict[str, Any]:
    names, observed = advice.problem.decisions, advice.log.observed
    found = {
        "goal_level": _interval(*advice.goal_level),
        "first_effects": _by_name(names, advice.first_effects),
        "elasticities": {n: _by_name(observed, each) for n, each in elasticities(advice).items()},
        "returns": {
            name: {kind: _interval(*each) for kind, each in both._asdict().items()}
            for name, both in returns(advice).items()
        },
    }
    if advice.problem.group:
        found["effects_in_one_group"] = _by_name(
            names, wording.in_one_group(advice, advice.effects)
        )
    return found


def as_json(advice: Advice) -> dict[str, Any]:
    """Whatever is unknown or unbounded is null."""
    log, fit = advice.log, advice.fit
    typical = {key: advice.each(key).mean(axis=0) for key in wording.DECISIONS}
    if len(advice.groups) > 1:
        typical |= {key: advice.region.nearest(typical[key][None])[0] for key in ("next", "best")}
    facts = (
        _answers(advice, typical)
        | _measures(advice)
        | {
            "next_date": wording.next_date(advice),
            "experimenting": any(group.experimenting for group in advice.groups),
            "goal": advice.problem.goal,
            "identified": bool(fit.identified),
            "step": log.timeline.unit,
            "settling_steps": _finite(fit.settling_time),
            "delay_steps": int(fit.delay) if fit.identified else None,
            "seasons": [float(period) for period in fit.seasons],
            "steps": log.step_count,
            "readings": log.reading_count,
            "doubts": [doubt._asdict() for doubt in find_doubts(advice)],
        }
    )
    if advice.problem.group:
        facts["groups"] = {
            group.name: _answers(group, {key: getattr(group, key) for key in wording.DECISIONS})
            for group in advice.groups
        }
    return facts
