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
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}}

  nonlinear:
    title: Nonlinear dynamics (section 5.3)
    environment: {name: nonlinear}
    steps: 40
    seeds: 50
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {clip: 10}}

  spam:
    title: Spam classification (section 5.4)
    environment: {name: spam}
    steps: 40
    seeds: 50
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}}

  bottleneck:
    title: A one-dimensional score (section 5.5)
    environment: {name: bottleneck}
    steps: 40
    seeds: 100
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, bspgd: {}}

  linear_slow:
    title: Slow linear dynamics (appendix D.1)
    environment: {name: linear}
    sweep: {settle_steps: [128, 512, 2048]}
    steps: 50
    seeds: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}}

  linear_noiseless:
    title: Slow linear dynamics without noise (appendix D.1)
    environment: {name: linear, noise: 0}
    sweep: {settle_steps: [128, 512, 2048]}
    steps: 50
    seeds: 5
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}}

  oscillating:
    title: Oscillating dynamics (appendix D.2)
    environment: {name: oscillating}
    steps: 50
    seeds: 5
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
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, auto: {}}

  pricing:
    title: Pricing (Izzo, Ying and Zou 2021)
    environment: {name: pricing}
    seeds: 20
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, auto: {}}

  square_root:
    title: Square-root response (Izzo, Ying and Zou 2021)
    environment: {name: square_root}
    seeds: 20
    algorithms: {rgd: {}, dfo: {}, pgd: {}, spgd: {}, auto: {}}

  theory_steps:
    title: Theorem 1 against the number of deployments
    environment: {name: nonlinear}
    sweep: {steps: [25, 50, 100, 200, 400]}
    measure: gradient
    seeds: 10
    algorithms: {spgd: {clip: 10}}

  theory_noise:
    title: Theorem 1 against the noise
    environment: {name: nonlinear}
    sweep: {noise: [1e-5, 1e-4, 1e-3, 1e-2, 1e-1]}
    measure: gradient
    steps: 100
    seeds: 10
    algorithms: {spgd: {clip: 10}}

  theory_estimates:
    title: "Lemmas 2 to 4: the errors of the estimates along a run"
    environment: {name: nonlinear}
    measure: estimates
    steps: 100
    seeds: 10
    algorithms: {pgd: {}, spgd: {clip: 10}}

  high_dimensions:
    title: A one-dimensional score in high dimensions (section 3.1)
    environment: {name: bottleneck}
    sweep:  # noise is 0.1 sqrt(5 / d)
      - {d: 5, noise: 0.1}
      - {d: 100, noise: 0.02236068}
      - {d: 1000, noise: 0.00707107}
    steps: 40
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
    algorithms:
      auto: {max_move: [0.005, 0.01, 0.02, 0.05, 0.1, .inf]}
