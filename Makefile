PYTHON ?= python3
VENV ?= .venv
RUN := $(VENV)/bin/python
INSTALLED := $(VENV)/.installed
PIP_INSTALL := $(RUN) -m pip install --quiet --disable-pip-version-check

.PHONY: demo test slow test-oldest browser lint package bench install

demo: install
	$(RUN) -m pprel assess mv_oberrhein --typical-data --method monte-carlo

# On another Python: make test PYTHON=python3.13 VENV=.venv-3.13. In part: TESTS=tests/solvers
test: install
	$(RUN) -m pytest -n 2 --dist loadgroup -m "not slow and not browser" $(TESTS)

slow: install
	$(RUN) -m pytest -n 2 --dist loadgroup -m slow $(TESTS)

# The oldest releases that pyproject.toml admits. Not all have wheels for later Pythons.
test-oldest: PYTHON = python3.11
test-oldest:
	$(MAKE) test PYTHON=$(PYTHON) VENV=.venv-oldest PINS=.venv-oldest/oldest.txt

browser: install
	$(RUN) -m pytest -m browser

lint: install
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy
	$(VENV)/bin/lint-imports

package: install
	$(RUN) .ci/package.py

bench: install
	@$(RUN) benchmarks/run_all.py $(BENCH)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml $(PINS) | $(RUN)
	@$(RUN) -m pip --version >/dev/null 2>&1 || $(RUN) -m ensurepip
	$(PIP_INSTALL) --editable ".[dev]" $(addprefix --constraint ,$(PINS))
	@touch $@

$(VENV)/oldest.txt: pyproject.toml | $(RUN)
	$(PIP_INSTALL) uv
	$(RUN) -m uv pip compile --quiet --python $(RUN) --resolution lowest-direct \
		--extra dask --extra simbench pyproject.toml --upgrade --output-file $@

$(RUN):
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"pprel needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
