# Each target does its own set-up first, which takes under a second once it has been done.
BIN := .venv/bin
JOBS ?= auto
SEED ?= 1
# A folder that `make verify` and `make bench` search for the records of the reproductions.
DATA ?= $(wildcard ../shared)

.PHONY: help setup verify test lint bench designs mutants traces screening install-check

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1:/p' Makefile | awk -F: '{printf "make %-14s %s\n", $$1, $$2}'

setup: ## Install R and its packages, .venv, and the rpy2 that fits that R
	@bash scripts/setup.sh

verify: setup ## Verify each bundled study whose records are at hand, and audit the papers
	$(BIN)/cpue-parity verify --bundled $(if $(DATA),--data "$(DATA)") --out results/verify

# The tests start Python many times, so it must be free to keep its compiled files.
test: setup ## Run the tests
	PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest -n $(JOBS)

lint: setup ## Check style, formatting and types
	$(BIN)/python -m ruff check
	$(BIN)/python -m ruff format --check
	$(BIN)/python -m mypy

bench: setup ## Time the native engine beside its peers
	$(BIN)/python benchmarks/run.py $(if $(DATA),--data "$(DATA)")

designs: setup ## Compare the engines on 500 awkward designs
	$(BIN)/python tests/support/campaign.py 500 --seed $(SEED)

mutants: setup ## Plant 100 faults in a copy of the source, and count those that verify catches
	PYTHONPATH=tests $(BIN)/python -m support.mutants 100 --seed $(SEED)

traces: setup ## Count how often trace is right on 200 tables of each of two kinds
	$(BIN)/python tests/support/tracing.py 200 --seed $(SEED)

screening: setup ## Count the screen's false warnings on 200 sound surveys, and the faults that it finds
	PYTHONPATH=tests $(BIN)/python -m support.screening 200 --seed $(SEED) $(if $(DATA),--shared "$(DATA)")

install-check: setup ## Install from a wheel, a git URL and the lowest dependencies, and run each
	bash scripts/install_check.sh
