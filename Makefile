PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/.ready

.PHONY: all paper report test test-long test-torch test-slurm lint benchmarks pins

all: $(READY)
	$(BIN)/snakemake --cores $(CORES)

paper: $(READY)
	$(BIN)/snakemake --cores $(CORES) paper

report: all
	$(BIN)/snakemake --cores $(CORES) --report report.html

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal

test-long: $(READY)
	$(BIN)/pytest -n auto -m long

test-torch: $(READY)
	$(BIN)/python -m pip install --quiet -c constraints.txt torch==2.13.0
	$(BIN)/pytest -m torch

test-slurm: $(READY)
	$(BIN)/pytest -m slurm

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow examples/own_rule

BENCHMARKS := simulate_speed one_run_cost workflow_cost comparison_coverage auto_family auto_ablation stepped_decisions \
	fit_coverage fit_steadiness fit_public fit_speed advice crowd_family crowd_intervals crowd_speed crowd_network

benchmarks: $(READY)
	$(BIN)/python -m pip install --quiet -c constraints.txt torch==2.13.0
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || exit; done

# Needs uv. PyTorch is left out, as its requirements depend on the build.
pins:
	uv pip compile pyproject.toml --extra data --extra cluster --extra examples --extra dev --universal \
		--python-version 3.11 --no-header --no-annotate --quiet -o constraints.txt

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("perfopt needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[data,cluster,examples,dev]'
	touch $@
