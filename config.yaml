# yaml-language-server: $schema=workflow/config.schema.json
# Every key is explained in docs/config.md. `--configfile my.yaml` adds to this file or overrides it.

run:
  # The paper. `snakemake paper` builds only these, with only the algorithms named below.
  - linear
  - nonlinear
  - spam
  - bottleneck
  - linear_slow
  - linear_noiseless
  - oscillating
  # Further problems.
  - real_spam
  - real_credit
  - pricing
  - square_root
  # What the paper states but does not measure, and the price of exploration.
  - theory_steps
  - theory_noise
  - theory_estimates
  - high_dimensions
  - auto_max_move
  # Enters every algorithm, plug-ins too, in the experiments listed next.
  - leaderboard
  # Every algorithm on the scenarios of `troubles`, below.
  - troubles
  # Every learner from rows on the scenarios of `rows`, below.
  - rows

leaderboard:
  experiments: [linear, nonlinear, spam, bottleneck, linear_slow, linear_noiseless, oscillating,
                real_spam, real_credit, pricing, square_root]

exports:
  spam7: DAAG/spam7
  credit_data: modeldata/credit_data

experiments:
  linear:
    title: Linear dynamics (section 5.2)
    environment: {name: linear}
    sweep: {settle_steps: [1, 2, 4, 8, 16, 32, 64]}
    steps: 50
    seeds: 5
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}}

  nonlinear:
    title: Nonlinear dynamics (section 5.3)
    environment: {name: nonlinear}
    steps: 40
    seeds: 50
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {clip: 10}}

  spam:
    title: Spam classification (section 5.4)
    environment: {name: spam}
    steps: 40
    seeds: 50
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}}

  bottleneck:
    title: A one-dimensional score (section 5.5)
    environment: {name: bottleneck}
    steps: 40
    seeds: 100
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, bspgd: {}}

  linear_slow:
    title: Slow linear dynamics (appendix D.1)
    environment: {name: linear}
    sweep: {settle_steps: [128, 512, 2048]}
    steps: 50
    seeds: 5
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}}

  linear_noiseless:
    title: Slow linear dynamics without noise (appendix D.1)
    environment: {name: linear, noise: 0}
    sweep: {settle_steps: [128, 512, 2048]}
    steps: 50
    seeds: 5
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}}

  oscillating:
    title: Oscillating dynamics (appendix D.2)
    environment: {name: oscillating}
    steps: 50
    seeds: 5
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {base_point: oldest}}

  real_spam:
    title: "Real e-mails: spam7 of DAAG (George Forman, Hewlett-Packard Laboratories)"
    environment:
      name: table
      path: results/data/spam7.csv
      label: yesno
      positive: "y"
      features: [crl.tot, dollar, bang, money, n000, make]
      strategic: [dollar, bang, money, n000, make]
      transform: log1p
      strength: 2
      settle_steps: 8
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, auto: {}}

  real_credit:
    title: "Real loans: credit_data of modeldata (Lluís A. Belanche Muñoz, via Gaston Sanchez)"
    environment:
      name: table
      path: results/data/credit_data.csv
      label: Status
      positive: bad
      features: [Seniority, Time, Age, Expenses, Income, Assets, Debt, Amount, Price]
      strategic: [Expenses, Income, Assets, Amount]
      transform: log1p
      strength: 2
      settle_steps: [2, 8, 32]
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, auto: {}}

  pricing:
    title: Pricing (Izzo, Ying and Zou 2021)
    environment: {name: pricing}
    seeds: 20
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, auto: {}}

  square_root:
    title: Square-root response (Izzo, Ying and Zou 2021)
    environment: {name: square_root}
    seeds: 20
    tuning_digits: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, auto: {}}

  theory_steps:
    title: Theorem 1 against the number of deployments
    environment: {name: nonlinear}
    sweep: {steps: [25, 50, 100, 200, 400]}
    measure: gradient
    seeds: 10
    tuning_digits: 5
    algorithms: {spgd: {clip: 10}}

  theory_noise:
    title: Theorem 1 against the noise
    environment: {name: nonlinear}
    sweep: {noise: [1e-5, 1e-4, 1e-3, 1e-2, 1e-1]}
    measure: gradient
    steps: 100
    seeds: 10
    tuning_digits: 5
    algorithms: {spgd: {clip: 10}}

  theory_estimates:
    title: "Lemmas 2 to 4: the errors of the estimates along a run"
    environment: {name: nonlinear}
    measure: estimates
    steps: 100
    seeds: 10
    tuning_digits: 5
    algorithms: {pgd: {}, spgd: {clip: 10}}

  high_dimensions:
    title: A one-dimensional score in high dimensions (section 3.1)
    environment: {name: bottleneck}
    sweep:  # noise is 0.1 sqrt(5 / d)
      - {d: 5, noise: 0.1}
      - {d: 100, noise: 0.02236068}
      - {d: 1000, noise: 0.00707107}
    steps: 40
    tuning_digits: 5
    algorithms:
      rgd: {}
      dfo: {}
      bspgd: {warmup: 5, horizon: [10, 15, .inf]}

  auto_max_move:
    title: What limiting auto's moves costs and saves
    environment: {name: linear}
    sweep: {settle_steps: [8, 128]}
    measure: regret
    seeds: 30
    test_seeds: 30
    tuning_digits: 5
    algorithms:
      auto: {max_move: [0.005, 0.01, 0.02, 0.05, 0.1, .inf]}

# The second standard suite (docs/troubles.md). `period` is what the algorithms are told.
troubles:
  steps: 80
  seeds: 8
  test_seeds: 30
  tuning_digits: 5
  scenarios:
    shop:        {environment: shop}
    noise:       {environment: {name: shop, noise: 0.05}}
    trend:       {environment: {name: shop, trend: 0.005}}
    season:
      environment: {name: shop, season: 0.15, season_period: 12}
      period: 12
      algorithms: {extremum_seeking: {notch: [0, 0.1, 0.3]}}
    slow_season: {environment: {name: shop, season: 0.1, season_period: 52}}
    drift:       {environment: {name: shop, drift: 0.01}}
    shocks:      {environment: {name: shop, shocks: 0.02}}
    outliers:    {environment: {name: shop, outliers: 0.05}}
    gaps:        {environment: {name: shop, gaps: 0.15}}
    delay:       {environment: {name: shop, delay: 2}}
    overshoot:
      environment: {name: shop, overshoot: true}
      algorithms:  # waiting is less use here
        dfo_lambda: {epoch_scale: [0, 3, 7, 15]}
        two_stage: {wait: [1, 2, 4], models: [4, 8, 17, 35, 70, 80],
                    spread: [0.01, 0.03, 0.1, 0.3, 1]}
        bayes_opt: {wait: [1, 2, 3], spread: [0.01, 0.02, 0.05, 0.2]}
        extremum_seeking: {cycle: [4, 10, 20, 40]}
    loss_only:   {environment: {name: shop, loss_only: true}}
    weather_unknown:
      title: weather
      environment: {name: shop, weather: 0.15}
      algorithms: {extremum_seeking: {cycle: [40, 80, 160, 320, 640]}}
    weather_known:
      title: weather on record
      environment: {name: shop, weather: 0.15, show_controls: true}
      algorithms: {extremum_seeking: {cycle: [40, 80, 160, 320, 640]}}
    busy_spells_unknown:
      title: busy spells
      environment: {name: shop, busy_spells: 0.6}
    busy_spells_known:
      title: busy spells on record
      environment: {name: shop, busy_spells: 0.6, show_controls: true}
    together:
      environment: {name: shop, noise: 0.02, trend: 0.005, season: 0.15, season_period: 12,
                    outliers: 0.05, gaps: 0.15}
      period: 12
      steps: 120
      algorithms: {extremum_seeking: {notch: [0, 0.1, 0.3]}}
    reactor:           {environment: reactor, steps: 100}
    reactor_loss_only: {environment: {name: reactor, loss_only: true}, steps: 100}
    fishery:           {environment: fishery, steps: 100}
    fishery_loss_only: {environment: {name: fishery, loss_only: true}, steps: 100}
    fatigue:           {environment: fatigue, steps: 120}

# The third standard suite (docs/rows.md). A step is a round, with a batch of 1,000 rows.
# To save time, a learner tries only the neighbours of the settings that were best on tuning seeds
# in its default grid, of 10 to 336: first by final loss, and then by regret where that differs.
# For another crowd, leave `algorithms` out.
rows:
  steps: 24
  seeds: 4
  test_seeds: 5
  tuning_digits: 5
  scenarios:
    # On our tables a strength of 1 costs the first fit more than the authors' 100 does on theirs.
    perdomo:
      title: "Perdomo et al., on loans: everyone moves at once"
      environment:
        name: table_crowd
        path: results/data/credit_data.csv
        label: Status
        positive: bad
        features: [Seniority, Time, Age, Expenses, Income, Assets, Debt, Amount, Price]
        strategic: [Expenses, Income, Assets, Amount]
        transform: log1p
        negatives: 1
        settle_steps: 0
        ridge: 0.00025  # 1/n
      algorithms:
        retrain_window: {window: [6, 8, 12]}
        retrain_ridge:  [{extra_ridge: [0, 0.001, 0.003], window: 8},
                         {extra_ridge: [0.003, 0.01, 0.03], window: 4}]
        greedy_sgd:     [{lr: [1, 2, 5], decay: 0, warm: true},
                         {lr: [2, 5, 10], decay: 0.5, warm: false}]
        lazy_sgd:       [{lr: [1, 2, 5], decay: 1, warm: true},
                         {lr: [0.5, 1, 2], decay: 0.5, warm: false}]
        rp_perf_gd:     [{lr: [1, 2, 5], decay: 0, warm: true, movers: both, shrinkage: [10, .inf]},
                         {lr: [2, 5, 10], decay: 0.5, warm: false, movers: both, shrinkage: .inf}]
    brown:
      title: "Brown et al., on e-mails: everyone moves gradually"
      environment:
        name: table_crowd
        path: results/data/spam7.csv
        label: yesno
        positive: "y"
        strategic: [dollar, bang, money, n000, make]
        transform: log1p
        negatives: 1
        settle_steps: 3.825  # 70% of the way in each round
        ridge: 0.00022  # 1/n
      algorithms:
        retrain_window: {window: [4, 6, 8]}
        retrain_ridge:  [{extra_ridge: [0.001, 0.003, 0.01], window: 8},
                         {extra_ridge: [0.01, 0.03, 0.1], window: 1}]
        greedy_sgd:     [{lr: [2, 5, 10], decay: 0.5, warm: true},
                         {lr: [1, 2, 5], decay: 0, warm: false}]
        lazy_sgd:       [{lr: [2, 5, 10], decay: 1, warm: true},
                         {lr: [0.2, 0.5, 1], decay: 0, warm: false}]
        rp_perf_gd:     [{lr: [2, 5, 10], decay: 0.5, warm: true, movers: both,
                          shrinkage: [10, .inf]},
                         {lr: [1, 2, 5], decay: 0, warm: false, movers: both, shrinkage: .inf}]
    cyffers:
      title: "Cyffers et al.: one Gaussian class moves at once"
      environment: gaussian_crowd
      steps: 25
      algorithms:
        retrain_window: {window: [16, 20, .inf]}
        retrain_ridge:  [{extra_ridge: [0.003, 0.01, 0.03], window: 8},
                         {extra_ridge: [0.03, 0.1, 0.3], window: .inf}]
        greedy_sgd:     [{lr: [0.5, 1, 2], decay: 1, warm: true},
                         {lr: [1, 2, 5], decay: 0.5, warm: false}]
        lazy_sgd:       [{lr: [0.05, 0.1, 0.2], decay: 1, warm: true},
                         {lr: [0.1, 0.2, 0.5], decay: 0.5, warm: false}]
        rp_perf_gd:     [{lr: [0.2, 0.5, 1], decay: 0, warm: true, movers: both, shrinkage: 1},
                         {lr: [1, 2, 5], decay: 0.5, warm: false, movers: both, shrinkage: 1}]
    one_class:
      title: One class moves, each at their own cost and speed
      environment: {name: crowd, strength: 2, spread: 0.5, drag: 0.5}
      algorithms:
        retrain_window: {window: [8, 12, 16, .inf]}
        retrain_ridge:  [{extra_ridge: [0, 0.001], window: 12},
                         {extra_ridge: [0.03, 0.1, 0.3], window: 16}]
        greedy_sgd:     [{lr: [1, 2, 5], decay: 0.5, warm: true},
                         {lr: [1, 2, 5], decay: 0, warm: false}]
        lazy_sgd:       [{lr: [0.2, 0.5, 1], decay: 1, warm: true},
                         {lr: [0.1, 0.2, 0.5], decay: 0, warm: false}]
        rp_perf_gd:     [{lr: [1, 2, 5], decay: 1, warm: true, movers: positives, shrinkage: 0},
                         {lr: [1, 2, 5], decay: 0, warm: false, movers: positives, shrinkage: 0}]
    flagged:
      title: Only flagged e-mails move
      environment:
        name: table_crowd
        path: results/data/spam7.csv
        label: yesno
        positive: "y"
        strategic: [dollar, bang, money, n000, make]
        transform: log1p
        negatives: 1
        only_flagged: true
        spread: 0.5
      algorithms:
        retrain_window: {window: [2, 3, 4]}
        retrain_ridge:  [{extra_ridge: [0.01, 0.03, 0.1], window: 4},
                         {extra_ridge: [0.03, 0.1, 0.3], window: 2}]
        greedy_sgd:     {lr: [0.5, 1, 2], decay: 0, warm: false}
        lazy_sgd:       [{lr: [0.05, 0.1, 0.2], decay: 0, warm: false},
                         {lr: [0.1, 0.2, 0.5], decay: 0.5, warm: false}]
        rp_perf_gd:     [{lr: [5, 10, 20], decay: 1, warm: false, movers: positives, shrinkage: 0},
                         {lr: [1, 2, 5], decay: 0, warm: false, movers: both, shrinkage: 0}]
    drift:
      title: A rare class moves most, slowly, and features drift
      environment: {name: crowd, crowd_seed: 1, positives: 0.1, strength: 2, negatives: 0.3,
                    settle_steps: 20, spread: 0.5, drift: 0.02}
      algorithms:
        retrain_window: {window: [6, 8, 12]}
        retrain_ridge:  [{extra_ridge: [0.003, 0.01, 0.03], window: 8},
                         {extra_ridge: [0.01, 0.03, 0.1], window: 2}]
        greedy_sgd:     {lr: [1, 2, 5], decay: 0, warm: false}
        lazy_sgd:       [{lr: [0.1, 0.2, 0.5], decay: 0, warm: false},
                         {lr: [0.5, 1, 2], decay: 0.5, warm: false}]
        rp_perf_gd:     [{lr: [1, 2, 5], decay: 0, warm: false, movers: both, shrinkage: 1},
                         {lr: [2, 5, 10], decay: 0.5, warm: false, movers: both, shrinkage: 0}]
    adopted_once:
      title: Adopted from a model that was fitted once
      environment: {name: crowd, crowd_seed: 2, spread: 0.5, old_model: fitted_once}
      algorithms:
        retrain_window: {window: [8, 12, 16, .inf]}
        retrain_ridge:  [{extra_ridge: [0.01, 0.03, 0.1], window: .inf},
                         {extra_ridge: [0.03, 0.1, 0.3], window: 1}]
        greedy_sgd:     {lr: [1, 2, 5], decay: 1}
        lazy_sgd:       {lr: [0.1, 0.2, 0.5], decay: 1}
        rp_perf_gd:     {lr: [0.5, 1, 2, 5], decay: 0, movers: positives, shrinkage: 1}
    adopted_retrained:
      title: Adopted from a year of retraining, on e-mails
      environment:
        name: table_crowd
        path: results/data/spam7.csv
        label: yesno
        positive: "y"
        strategic: [dollar, bang, money, n000, make]
        transform: log1p
        spread: 0.5
        old_model: retrained
      algorithms:
        retrain_window: {window: [12, 16, 20, .inf]}
        retrain_ridge:  {extra_ridge: [0.03, 0.1, 0.3], window: [4, .inf]}
        greedy_sgd:     {lr: [0.01, 0.03, 0.1, 0.2], decay: 1}
        lazy_sgd:       {lr: [0.002, 0.02, 0.05, 5, 10, 20], decay: 1}
        rp_perf_gd:     [{lr: [0.5, 1, 2], decay: 0, movers: both, shrinkage: 0},
                         {lr: [0.05, 0.1, 0.2, 0.5], decay: 1, movers: both, shrinkage: 1}]

# The default grids assume unit scale. Any experiment on these environments starts from these.
grids:
  shop:
    rgd:          {lr: [1e-6, 1e-4, 0.01]}
    dfo:          {lr: [1e-4, 3e-4, 1e-3, 3e-3, 0.01], perturbation: [1, 3, 10, 30],
                   wait: [1, 3, 8, 20]}
    dfo_residual: {lr: [3e-4, 1e-3, 3e-3, 0.01, 0.03], perturbation: [0.3, 1, 3, 10],
                   wait: [1, 3, 8, 20]}
    dfo_lambda:   {lr: [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03], perturbation: [0.3, 1, 3, 10, 30],
                   forgetting: [0, 0.5, 0.75, 1], epoch_scale: [3, 7, 15, 30]}
    pgd:          {lr: [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1], wait: [1, 3, 6, 12],
                   horizon: [1, 6, 12, .inf]}
    spgd:         {lr: [3e-4, 1e-3, 3e-3, 0.01, 0.03], perturbation: [0, 10, 30, 100, 300],
                   horizon: [3, 6, 12, 24, .inf]}
    two_stage:    {wait: [4, 7, 12, 18], models: [4, 6, 10, 17],
                   spread: [0.03, 0.1, 0.3, 1]}
    bayes_opt:    {wait: [2, 3, 5, 8, 13], spread: [0.02, 0.05, 0.1, 0.2, 0.4, 1]}
    extremum_seeking: {lr: [1e-5, 3e-5, 1e-4, 2e-4, 5e-4], amplitude: [0.1, 0.2, 0.4, 0.5],
                       cycle: [10, 20, 40, 80, 160], washout: [0, 0.03, 0.3, 1], lag: [0, 2, 6]}
  reactor:
    rgd:          {lr: [1e-5, 1e-4, 1e-3]}
    dfo:          {lr: [1e-6, 1e-5, 1e-4, 1e-3], perturbation: [0.01, 0.1, 0.3, 1], wait: [1, 20]}
    dfo_residual: {lr: [1e-4, 1e-3, 3e-3, 0.01], perturbation: [0.03, 0.1, 0.3, 1], wait: [1, 20]}
    dfo_lambda:   {lr: [1e-6, 1e-5, 1e-4, 1e-3], perturbation: [0.01, 0.1, 0.3, 1],
                   forgetting: [0, 0.5], epoch_scale: [1, 3, 7]}
    pgd:          {lr: [1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1], wait: [1, 4, 10], horizon: [4, .inf]}
    spgd:         {lr: [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1], perturbation: [0, 1, 3, 10],
                   horizon: [16, 32, .inf]}
    two_stage:    {wait: [1, 4, 12, 30], models: [7, 20, 90, 100], spread: [0.2, 0.4, 1]}
    bayes_opt:    {wait: [5, 8, 12, 18], spread: [0.1, 0.2, 0.4, 1]}
    extremum_seeking: {lr: [3e-4, 1e-3, 3e-3, 0.01], amplitude: [0.1, 0.2, 0.35, 0.5],
                       cycle: [40, 80, 160, 320], washout: [0, 0.03, 0.25], lag: [0, 3]}
  fishery:
    rgd:          {lr: [2e-4, 5e-4, 1e-3, 2e-3, 5e-3]}
    dfo:          {lr: [1e-4, 3e-4, 1e-3, 3e-3], perturbation: [0.003, 0.01, 0.03, 0.1],
                   wait: [1, 3, 8]}
    dfo_residual: {lr: [3e-4, 1e-3, 3e-3, 0.01], perturbation: [0.003, 0.01, 0.03], wait: [1, 3, 8]}
    dfo_lambda:   {lr: [1e-3, 3e-3, 0.01, 0.03], perturbation: [0.01, 0.03, 0.1],
                   forgetting: [0, 0.5, 0.75, 1], epoch_scale: [0, 1, 3]}
    pgd:          {lr: [1e-3, 3e-3, 0.01, 0.03, 0.1], wait: [1, 3, 8], horizon: [1, 4, .inf]}
    spgd:         {lr: [1e-3, 3e-3, 0.01, 0.03], perturbation: [0, 0.1, 0.3, 1, 3],
                   horizon: [8, 24, .inf]}
    two_stage:    {wait: [11, 22, 44, 90, 100], models: [2, 4, 8], spread: [0.1, 0.3, 0.5, 1]}
    bayes_opt:    {wait: [3, 5, 8, 13, 22], spread: [0.05, 0.1, 0.2, 0.4, 1]}
    extremum_seeking: {lr: [0.03, 0.1, 0.3, 1], amplitude: [0.1, 0.2, 0.35, 0.5],
                       cycle: [10, 20, 40, 80], washout: [0, 0.03, 0.25], lag: [0, 2, 5]}
  fatigue:
    rgd:          {lr: [1e-3, 2e-3, 5e-3, 0.01, 0.02]}
    dfo:          {lr: [3e-4, 1e-3, 3e-3, 0.01], perturbation: [1, 3, 10], wait: [3, 8, 20, 40]}
    dfo_residual: {lr: [3e-3, 0.01, 0.03, 0.1], perturbation: [0.3, 1, 3], wait: [8, 20, 40]}
    dfo_lambda:   {lr: [1e-4, 1e-3, 3e-3, 0.01, 0.03], perturbation: [0.3, 1, 3, 10],
                   forgetting: [0, 0.5, 0.75, 1], epoch_scale: [3, 7, 15, 30]}
    pgd:          {lr: [3e-4, 1e-3, 3e-3, 0.01, 0.03], wait: [1, 4, 8, 16],
                   horizon: [1, 2, 6, .inf]}
    spgd:         {lr: [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03], perturbation: [0, 10, 30, 100],
                   horizon: [4, 8, 24, .inf]}
    two_stage:    {wait: [10, 18, 27, 36, 54], models: [2, 3, 4, 6], spread: [0.1, 0.3, 1]}
    bayes_opt:    {wait: [8, 13, 18, 26], spread: [0.1, 0.2, 0.4, 1]}
    extremum_seeking: {lr: [1e-4, 3e-4, 1e-3, 3e-3], amplitude: [0.05, 0.1, 0.2, 0.5],
                       cycle: [10, 20, 40, 80, 160], washout: [0, 0.15, 0.6], lag: [0, 2, 5, 9]}
