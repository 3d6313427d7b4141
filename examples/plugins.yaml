# perfopt run path/to/examples/plugins.yaml, from an empty folder
plugins: [my_environment.py, my_algorithm.py]
run: [saturating]
experiments:
  saturating:
    environment: {name: saturating, speed: 0.2}
    steps: 40
    test_seeds: 20
    algorithms: {momentum: {}, rgd: {}, spgd: {}, auto: {}}
