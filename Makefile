PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal
# pip compiles nothing, so the modules that do get imported must keep their bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-oldest lint docs bench figures gallery dist check-install clean

demo: $(VENV)/.has-core
	$(BIN)/splinewave demo --output build/demo.png --overwrite

test: $(VENV)/.has-test $(VENV)/.has-dtcwt
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-test $(VENV)/.has-dtcwt
	$(PYTEST) -m slow

# Every ">=" of pyproject.toml becomes "==".
test-oldest:
	mkdir -p build
	grep -oE '"[^"]+>=[0-9.]+"' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' \
		| grep -v setuptools > build/oldest.txt
	PIP_CONSTRAINT=$(CURDIR)/build/oldest.txt NUMBA_CACHE_DIR=$(CURDIR)/build/oldest-cache \
		$(MAKE) test test-slow VENV=build/oldest

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

bench: $(VENV)/.has-bench $(VENV)/.has-dtcwt
	$(BIN)/python -m benchmarks $(addprefix --write=,README.md $(wildcard docs/*.md)) $(TOPIC)

figures: $(VENV)/.has-core
	$(BIN)/python -m figures $(NAME)

gallery: $(VENV)/.has-test
	$(BIN)/python -m figures gallery --output docs/gallery

dist: $(VENV)/.has-dist
	rm -rf dist
	$(BIN)/python -m build

check-install: dist
	PYTHON=$(PYTHON) .ci/check-install

clean:
	rm -rf build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find splinewave tests benchmarks figures -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

# dtcwt pins NumPy 1; the tests and the benchmark supply what NumPy 2 removed.
$(VENV)/.has-dtcwt: | $(BIN)/python
	$(INSTALL) --no-deps dtcwt==0.14.0 six
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@
