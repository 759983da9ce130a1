PYTHON ?= python3
BIN := .venv/bin
FOLDERS := formulation data solvers studies cli
KERNEL := setup.py $(wildcard solvers/bounding/arithmetic/*.[ch])

.PHONY: example test slow differential networks lint types lock

example: .venv/installed
	$(BIN)/freshload solve --example

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto

slow: .venv/installed-dev
	$(BIN)/pytest -q -n auto -m slow

differential: .venv/installed-dev
	$(BIN)/python tests/differential/long_run.py --count 5000

networks: .venv/installed-dev
	$(BIN)/python -m freshload.studies.networks.targets

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache

# mypy does not follow the package-dir mapping of pyproject.toml, so it reads the folders through links.
types: .venv/installed-dev
	mkdir -p build/types/freshload
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/types/freshload/$$folder; done
	MYPYPATH=build/types $(BIN)/mypy --strict -p freshload

lock: $(BIN)/pip
	$(BIN)/pip install -q uv
	$(BIN)/uv pip compile -q pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate -o requirements.lock

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock $(KERNEL) | $(BIN)/pip
	$(BIN)/pip install -q -c requirements.lock -e .
	touch $@

.venv/installed-dev: pyproject.toml requirements.lock $(KERNEL) | $(BIN)/pip
	$(BIN)/pip install -q -c requirements.lock -e ".[dev]"
	touch $@ .venv/installed
