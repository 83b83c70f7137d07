PYTHON ?= python3
BIN := .venv/bin
OUTER_FOLDERS := cli flows tasks schemas sql
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: install demo docs test lint typing-tree bench

# Each target installs only what it needs: the product, then the tools for the manual or for development.
.venv/product: pyproject.toml setup.py constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/docs-tools: .venv/product
	$(INSTALL) ".[docs]"
	touch $@

.venv/dev-tools: .venv/product
	$(INSTALL) ".[dev,docs]"
	touch $@

install: .venv/dev-tools

demo: .venv/product
	$(BIN)/runoff demo --out demo --overwrite

docs: .venv/docs-tools
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/manual
	@echo "Open build/manual/index.html"

# In their own order the long integration files start first, and the short unit files even out the workers.
# Three keep two cores busy, since the tests of operations often wait.
test: install
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: install typing-tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=build/typing $(BIN)/mypy --package runoff

# mypy cannot follow the editable install, so it is shown the folders as they are installed.
typing-tree:
	mkdir -p build/typing/runoff
	find -L build/typing/runoff -maxdepth 1 -type l -delete
	ln -sfn $(addprefix $(CURDIR)/,$(wildcard src/runoff/*) $(OUTER_FOLDERS)) build/typing/runoff/

bench: install
	$(BIN)/python -m benchmarks.speed $(ROWS)
