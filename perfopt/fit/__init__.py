"""One Bayesian fit of a whole history, by the equations of docs/model.md."""
