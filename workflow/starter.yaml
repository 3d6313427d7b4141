# yaml-language-server: $schema=config.schema.json
# Run `perfopt run built_in.yaml` in this folder. `perfopt list` shows every name, parameter and default.

# The experiments to build. The paper's are known too: linear, nonlinear, spam, bottleneck,
# linear_slow, linear_noiseless and oscillating. `leaderboard` runs every algorithm on them.
run: [built_in]

experiments:
  built_in:
    environment: {name: linear, noise: 1e-3}
    sweep: {settle_steps: [2, 8, 32]}  # optional; each combination is a scenario
    steps: 50                          # deployments in each run
    seeds: 5                           # seeds on which the best setting is chosen
    test_seeds: 20                     # fresh seeds, on which it is run again
    algorithms:
      rgd: {}                          # a setting left out takes its default grid
      spgd: {lr: [0.03, 0.1, 0.3], perturbation: [0, 0.1], horizon: [10, .inf]}
      auto: {}                         # has nothing to tune
