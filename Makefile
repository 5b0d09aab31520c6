# Each target sets up its own virtual environment, with the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test slow-tests lint tutorial bench example

demo: $(VENV)/ready
	$(BIN)/bayes-rt run models/small_lender.toml --out reports/small_portfolio

test: $(VENV)/ready
	$(BIN)/pytest -q -n 2 --dist loadfile

slow-tests: $(VENV)/ready
	$(BIN)/pytest -q -n 2 --dist loadfile -m slow

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

tutorial: $(VENV)/ready
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute docs/tutorial.ipynb

bench: $(VENV)/ready
	$(BIN)/python -m benchmarks.speed $(ARGS)

# The committed report, and the README's figure.
example: $(VENV)/ready
	$(BIN)/python -m benchmarks.example_report

$(VENV)/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[dev]"
	touch $@
