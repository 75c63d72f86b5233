# Needs only Python 3.11 or later. For another interpreter: make test PYTHON=python3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint bench clean

demo: $(VENV)/.with-nothing
	@echo "To follow it from another terminal: $(BIN)/coneeps watch runs/long_drive"
	$(BIN)/coneeps run examples/long_drive.py --algorithm guided --budget 120 --seed 1
	$(BIN)/coneeps report runs/long_drive

test: $(VENV)/.with-test
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/.with-test
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m slow

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.with-bench
	$(BIN)/python -m benchmarks

clean:
	rm -rf $(VENV)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml.
$(VENV)/.with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".$(subst [nothing],,[$*])"
	touch $@
