# Each target sets up its own virtual environment, with the versions in constraints.txt.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test slow-tests lint docs reference docs-examples bench example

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

# The manual's site. A broken link or anchor is an error.
docs: $(VENV)/ready
	$(BIN)/sphinx-build -q -E -W --keep-going -d build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

# The manual's pages that are generated from the code.
reference: $(VENV)/ready
	$(BIN)/python -m docs.tools.reference

docs-examples: $(VENV)/ready
	$(BIN)/python -m docs.tools.examples --jobs 2 $(PAGES)

bench: $(VENV)/ready
	$(BIN)/python -m benchmarks.speed $(ARGS)

# The committed report, and the README's figure.
example: $(VENV)/ready
	$(BIN)/python -m benchmarks.example_report

$(VENV)/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -c constraints.txt -e ".[dev]"
	touch $@
