PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test test-installs lint api install record-release

demo: $(READY)
	$(BIN)/arraysmith thin rings:10 --active 190 --main-lobe 17 --scan 30 --band 0.95,1.05 --out design.csv

test: $(READY)
	$(BIN)/arraysmith serve --compile-only
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

# Clean installs, which need a package index and npm: the image's, the client alone, and Node's.
test-installs: $(READY)
	$(BIN)/python .ci/image.py
	.ci/clients

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint proto
	$(BIN)/python scripts/generate_api.py --check

api: $(READY)
	$(BIN)/python scripts/generate_api.py

install: $(READY)

record-release: $(READY)
	$(BIN)/python -m scripts.release

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Arraysmith needs Python 3.11 or later; name one with PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
