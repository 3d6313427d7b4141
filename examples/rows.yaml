# perfopt run path/to/examples/rows.yaml, from an empty folder
plugins: [my_row_learner.py]
run: [rows_one_class]  # or [rows], for the whole suite
