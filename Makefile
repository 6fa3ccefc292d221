PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench figures gallery clean

demo: $(VENV)/.has-core
	$(BIN)/splinewave demo --output build/demo.png --overwrite

test: $(VENV)/.has-test $(VENV)/.has-dtcwt
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.has-bench $(VENV)/.has-dtcwt
	$(BIN)/python -m benchmarks $(TOPIC)

figures: $(VENV)/.has-core
	$(BIN)/python -m figures $(NAME)

gallery: $(VENV)/.has-test
	$(BIN)/python -m figures gallery --output docs/gallery

clean:
	rm -rf build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find splinewave tests benchmarks figures -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# dtcwt pins NumPy 1; the tests and the benchmark supply what NumPy 2 removed.
$(VENV)/.has-dtcwt: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-deps dtcwt==0.14.0 six
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
