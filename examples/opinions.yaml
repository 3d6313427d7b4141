# perfopt run path/to/examples/opinions.yaml, from an empty folder. It needs `pip install cma`.
plugins: [opinions.py, cma_es.py]
run: [opinions]
experiments:
  opinions:
    title: A feed that polarises its readers
    environment: opinions
    steps: 60
    seeds: 4
    test_seeds: 20
    algorithms:  # six settings each, but for auto, which has none to tune
      auto: {}
      spgd: {lr: [0.03, 0.1, 0.3], perturbation: [0, 0.3], horizon: .inf}
      rgd: {lr: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]}
      cma_es: {}
