PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint format notebooks benchmarks

run: .venv/.agent  ## Train on Dubins Tag and print the cross-play table.
	$(BIN)/simaz benchmark dubins_tag --minutes 0.5 --seeds 1 --episodes 500 --out runs/quickstart

test: .venv/.dev
	$(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

notebooks: .venv/.dev  ## Execute every notebook at a small budget, without saving it.
	SIMAZ_QUICK=1 $(BIN)/jupyter-execute --kernel_name=python3 notebooks/*.ipynb

benchmarks: .venv/.agent .venv/.bench  ## Time things; the machine should be idle.
	for script in environments search against_mctx scaling; do $(BIN)/python -m benchmarks.$$script || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

# A stamp per extra, remade when the dependencies change.
.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[$*]"
	touch $@
