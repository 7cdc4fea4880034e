# Each target installs what it needs into .venv, at the versions in requirements.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# One process a core, each with one thread of linear algebra. ARGS=-n0 runs a single process.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist loadfile

.PHONY: help book test test-site test-install test-released test-extremes lint bench pdf lab handouts pins clean

help:
	@grep -E '^[a-z-]+:.*## ' Makefile | sed -E 's/:.*## /|/' | awk -F'|' '{printf "make %-14s %s\n", $$1, $$2}'

book: $(VENV)/.book ## run the chapters and write the site to _build/html
	$(BIN)/python -m book.build

test: $(VENV)/.dev ## run the tests
	$(PYTEST) $(ARGS)

test-site: $(VENV)/.dev ## test the build of the book, and the built site in headless Chromium
	$(BIN)/python -m pytest -m site $(ARGS)

test-install: $(VENV)/.dev ## install the package outside the checkout and run it
	$(PYTEST) -m install $(ARGS)

test-released: $(VENV)/.book ## run the notebooks of each release, from git history, on today's package
	$(BIN)/python -m tests.release.notebooks $(ARGS)

test-extremes: $(VENV)/.book ## run the chapters at the ends of their parameters' ranges (slow)
	$(BIN)/python -m book.extremes $(ARGS)

lint: $(VENV)/.dev ## run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.book ## run the benchmark; ARGS=--quick runs a small one
	$(BIN)/python -m benchmarks $(ARGS)

pdf: $(VENV)/.dev book ## print the site to one PDF, with Chromium
	$(BIN)/python -m book.pdf $(ARGS)

lab: $(VENV)/.book ## open the chapters in JupyterLab
	$(INSTALL) --constraint requirements.txt jupyterlab
	$(BIN)/jupyter lab $(ARGS)

handouts: $(VENV)/.book ## write the chapters without their solutions to _build/handouts
	$(BIN)/python -m book.handouts

pins: $(BIN)/pip ## write requirements.txt from pyproject.toml; ARGS=--upgrade takes new releases
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --quiet \
		--no-annotate --custom-compile-command "make pins" --output-file requirements.txt $(ARGS)

clean: ## remove the built book and the cached outputs
	rm -rf _build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("rvm needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12 book")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.book: pyproject.toml requirements.txt | $(BIN)/pip
	@echo "Installing rvm and the book's tools into $(VENV). The first time takes a few minutes."
	$(INSTALL) --constraint requirements.txt --editable ".[book]"
	@touch $@

$(VENV)/.dev: $(VENV)/.book
	$(INSTALL) --constraint requirements.txt --editable ".[book,dask,dev]"
	@touch $@
