# Every target does its own set-up, into .venv. PYTHON must be 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
DEMO := tanner-155 --faults flip --eps-xor 0.01

.PHONY: demo docs test lint bench regress formal mutate mutate-quick examples dist-check setup clean

demo: setup
	$(BIN)/noisygate verilog $(DEMO) -o hw/build/decoder.v
	$(BIN)/noisygate verify $(DEMO) --p 0.04 --verilog hw/build/decoder.v
	$(BIN)/noisygate compare $(DEMO) --p 0.04 --frames 500 --verilog hw/build/decoder.v
	$(BIN)/noisygate compare $(DEMO) --p 0.01 --frames 10000000 --engine netlist

test: setup
	$(BIN)/python -m pytest -n auto --dist worksteal

docs: setup
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/site
	@echo "The manual is in build/site/index.html."

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: setup
	$(BIN)/python sim/benchmark/bench.py

regress: setup
	$(BIN)/python -m pytest sim/regress --junitxml=build/regress.xml

formal: setup
	$(BIN)/python sim/formal/prove.py

mutate: setup
	$(BIN)/python sim/mutate/mutate.py

mutate-quick: setup
	$(BIN)/python sim/mutate/mutate.py --mutants 2

examples: setup
	$(BIN)/python -m pytest tests/test_examples.py tests/verification/test_kit.py

dist-check: setup
	$(BIN)/python .ci/dist_check.py

setup: .venv/.ready

.venv/.ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "noisygate needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/noisygate doctor --install
	@touch $@

clean:
	rm -rf build dist hw/build sim/build
