PYTHON ?= python3
BIN := .venv/bin
OUTER_FOLDERS := cli flows tasks schemas sql

.PHONY: install demo test lint typing-tree bench

install: .venv/installed

.venv/installed: pyproject.toml setup.py constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/runoff demo --out demo --overwrite

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile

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
