# yaml-language-server: $schema=config.schema.json
# Run `perfopt run` in this folder. `perfopt list` shows every name, parameter and default.

plugins: [my_simulator.py, my_optimiser.py]  # a class HillClimb is called hill_climb here
run: [first]

experiments:
  first:
    environment: {name: club, people: 2000}
    sweep: {settle_steps: [2, 8, 32]}  # optional; each combination is a scenario
    steps: 40                          # deployments in each run, after which its model is held
    seeds: 4                           # seeds on which the best setting is chosen
    test_seeds: 12                     # fresh seeds, on which it is run again
    tuning_budget: 6                   # the settings that each algorithm may try
    algorithms:
      hill_climb: {}                   # a setting left out takes its default grid
      spgd: {lr: {log: [0.1, 10]}, perturbation: {log: [0.01, 1]}, horizon: .inf}
      auto: {}                         # has nothing to tune
    # tune_by: regret                  # or {maximise: members}; by default, the final loss
    # record: [theta]                  # keep more than the losses and metrics
    # on_error: continue               # record a run that raises as failed, and keep the others
    # timeout: 60                      # the seconds that one run may take

# figures: {size: [3.3, 2.6], titles: false, style: {font.size: 8}}  # for a column of a paper
