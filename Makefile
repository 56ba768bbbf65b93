# `make demo` and `make test` need only Python 3.11 or later; each sets up .venv first.
PYTHON ?= python3
VENV ?= .venv
OUT ?= demo
BIN = $(VENV)/bin
# Without a display, the tests that draw use a virtual one if there is one, and else skip.
SCREEN = $(if $(DISPLAY),,$(if $(shell command -v xvfb-run),xvfb-run -a -s "-screen 0 1600x1200x24"))
OLDEST = $(abspath $(VENV))-oldest
# Quick tests that between them lean on most of what the package takes from MNE, NumPy and SciPy.
CORE = $(addprefix tests/, files/test_bids.py files/test_stretches.py files/test_triggers.py \
	files/test_vendors.py inverse/test_operator.py regression/test_arrays.py \
	stored template/test_template_forward.py)

.PHONY: demo test test-oldest lint docs

demo: $(VENV)/has-plot
	$(BIN)/mne-hgpss demo --out $(OUT)

test: $(VENV)/has-test
	$(SCREEN) $(BIN)/python -m pytest

# With caches of its own, so that the old versions build the head and compile the code themselves.
test-oldest: $(OLDEST)/has-floors
	MNE_HGPSS_CACHE=$(OLDEST)/cache NUMBA_CACHE_DIR=$(OLDEST)/numba \
		$(OLDEST)/bin/python -m pytest -p no:cacheprovider $(CORE)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	npx --yes eslint@9.39.1 --config .ci/eslint.config.mjs mne_hgpss/viz/interactive

docs: $(VENV)/has-docs
	$(SCREEN) $(BIN)/sphinx-build -W --keep-going docs docs/_build/html

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@

$(OLDEST)/has-floors: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	floors=$$($(PYTHON) .ci/floors.py) && \
		$(OLDEST)/bin/python -m pip install --quiet --no-compile --editable . pybv pytest $$floors
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
