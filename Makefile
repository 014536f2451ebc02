PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# Every page is executed afresh, and any warning fails the build.
BUILD := PATH="$(CURDIR)/$(BIN):$$PATH" SEQESCAPE_PROGRESS=0 jupyter-book build . -W --keep-going --all

.PHONY: book test references lint bench bias coverage lab lock clean

book: $(READY)
	$(BUILD)

test: $(READY)
	$(BIN)/pytest

references: $(READY)
	$(BIN)/python tests/notebooks/reference.py $(PAGES)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd tests && ../$(BIN)/python -m notebooks.lint
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[bench]"
	$(BIN)/python benchmarks/speed.py

bias: $(READY)
	$(BIN)/python benchmarks/bias.py

coverage: $(READY)
	$(BIN)/python benchmarks/splitting.py

lab: $(READY)
	$(BIN)/jupyter lab book

lock: $(READY)
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--all-extras pyproject.toml --output-file constraints.txt

clean:
	rm -rf _build dist

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[book,dask,test]"
	touch $@
