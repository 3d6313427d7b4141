"""The kinds of crowd in crowds.py."""

import numpy as np

# Each kind overrides some of the defaults of Crowd. The first group reacts as the method assumes.
ASSUMED = {
    "one_class": {},
    "at_once": {"rounds": 0},
    "slow": {"rounds": 30},
    "own_cost_and_speed": {"cost_spread": 0.7, "speed_spread": 0.8},
    "categories": {"features": "categories"},
    "dragged": {"matrix": "dragged"},
    "both_classes": {"other_class": 0.4},
    "both_alike": {"other_class": 1},
    "good_class": {"other_class": 1, "own_class": 0},
    "flagged": {"who": "likely"},
    "flagged_of_both": {"who": "likely", "other_class": 1},
    "barely_visible": {"harm": 0.15},
    "overwhelming": {"harm": 25},
    "drift": {"drift": 0.02},
    "rare_class": {"share": 0.06},
    "nobody": {"harm": 0},
}
OTHER = {
    "over_threshold": {"who": "over", "other_class": 1},
    "near_threshold": {"who": "near"},
    "just_enough": {"who": "just_enough"},
    "just_enough_all": {"who": "just_enough", "other_class": 1},
    "capped": {"law": "capped"},
    "saturating": {"law": "saturating"},
    "normalised": {"law": "normalised"},
    "sign": {"law": "sign"},
    "full_costs": {"matrix": "full"},
    "few_levers": {"matrix": "low_rank"},
    "few_levers_all": {"matrix": "low_rank", "other_class": 1},
    "by_chance": {"who": "chance", "other_class": 1},
    "two_speeds": {"speed_spread": 1.5},
    "heavy_tails": {"features": "heavy"},
    "correlated": {"features": "correlated"},
    "small_batches": {"size": 200},
    "few_game": {"groups": (0, 0, 3)},
    "wandering": {"drift": 0.05, "path": "walk"},
    "seasons": {"drift": 0.03, "path": "seasons"},
    "drift_alone": {"harm": 0, "drift": 0.02},
}
EVERYONE = {"other_class": 1, "cost_spread": 0, "speed_spread": 0, "matrix": "three", "rounds": 0}
FIELD = {
    "perdomo_1": EVERYONE | {"strength": 1},
    "perdomo_100": EVERYONE | {"strength": 100},
    "brown_gradual": EVERYONE | {"strength": 100, "rounds": -3 / np.log(0.3)},
    "brown_groups": EVERYONE | {"strength": 1, "groups": (1, 25, 75)},
    "cyffers": EVERYONE | {"other_class": 0, "features": "cyffers", "size": 1000},
}
BROKEN = {
    "labels_improve": {"trouble": "labels"},
    "label_shift": {"trouble": "shift"},
    "flagged_leave": {"trouble": "leave", "harm": 0},
    "game_and_leave": {"trouble": "leave"},
    "wronged_leave": {"trouble": "wronged", "harm": 0},
    "shares_vary": {"trouble": "shares"},
    "new_meaning": {"trouble": "meaning", "harm": 0},
    "new_tricks": {"trouble": "tricks"},
    "gaming_stops": {"trouble": "stops"},
    "copy_the_others": {"law": "imitation"},
    "random_moves": {"who": "scatter"},
}
# What goes wrong with the records, and not with the people.
RECORDS = {
    "small_shift": {"trouble": "small_shift", "share": 0.1, "size": 8000},
    "passing_shift": {"trouble": "passing_shift"},
    "late_told": {"late": 3},
    "late_untold": {"late": 3, "told": False},
    "accepted_only": {"trouble": "accepted"},
    "refused_sampled": {"trouble": "sampled"},
    "sampled_later": {"trouble": "cured"},
    "wild_cell": {"trouble": "wild"},
}
KINDS = ASSUMED | OTHER | FIELD | BROKEN | RECORDS

# People who step just past the threshold (Hardt et al. 2016). Their mistakes have costs.
HARDT = {"who": "steps", "other_class": 1, "cost_spread": 0, "rounds": 0}
STEPPERS = {
    "step_at_once": HARDT,
    "step_far": HARDT | {"budget": 6},
    "step_positives": HARDT | {"other_class": 0},
    "step_unequal": HARDT | {"cost_spread": 0.8},
    "step_well_past": HARDT | {"margin": 0.2},
    "step_in_turn": HARDT | {"rounds": 4.3, "jumps": True},
    "step_gradually": HARDT | {"rounds": 4.3, "margin": 0.1},
}
