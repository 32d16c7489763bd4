PYTHON ?= python3
BIN := .venv/bin
CHECK_PYTHON := import sys; sys.version_info >= (3, 11) or sys.exit("SimAZ needs Python 3.11 or later, but this is %d.%d. " % sys.version_info[:2] + sys.argv[1])
CHECK_MACHINE := import platform, sys; (sys.platform, platform.machine()) != ("darwin", "x86_64") or sys.exit("Training needs PyTorch 2.4, which has no build for Intel Macs or for Python under Rosetta. The environments and the trained agents work here: pip install .")

.PHONY: run test test-slow lint format docs notebooks benchmarks

run: .venv/.agent  ## Train on Dubins Tag and print the cross-play table.
	$(BIN)/simaz benchmark dubins_tag --learners sm-az nash-az ppo --minutes 0.5 --seeds 1 --episodes 500 --out runs/quickstart

test: .venv/.dev
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow"

test-slow: .venv/.dev  ## The tests that `test` leaves out.
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

docs: .venv/.docs  ## Build the manual as a site.
	$(BIN)/python docs/site/build.py

notebooks: .venv/.dev  ## Execute every notebook at a small budget, without saving it.
	SIMAZ_QUICK=1 $(BIN)/jupyter-execute --kernel_name=python3 notebooks/*.ipynb

benchmarks: .venv/.agent .venv/.bench  ## Time things; the machine should be idle.
	for script in environments search against_mctx solving exact sequence_form burn_plans many_actions scaling; do $(BIN)/python -m benchmarks.$$script || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c '$(CHECK_PYTHON)' "Name a newer one, as in: make $(MAKECMDGOALS) PYTHON=python3.12"
	$(PYTHON) -m venv .venv

# A stamp per extra, remade when the dependencies change.
.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	@$(BIN)/python -c '$(CHECK_PYTHON)' "Delete the folder .venv, which was made with it, and run make again"
	@$(BIN)/python -c '$(CHECK_MACHINE)'
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[$*]"
	touch $@
