# Every target sets up what it needs. Paths are relative, so that the checkout's may hold spaces.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
BIN := .venv/bin

.PHONY: help setup demo test floors lint docs reference doctor benchmarks lock wheel check-install container clean

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{ printf "make %-14s %s\n", $$1, $$2 }'

setup: ## install missing system packages and build .venv
	@bash scripts/setup.sh

demo: setup ## run the paper's experiment and size three spot welds, into output/demo
	$(BIN)/crackprobe demo -o output/demo

test: setup ## run the tests; ARGS goes to pytest
	@bash scripts/browser.sh || echo "warning: there is no browser, so the tests of the report's page are skipped" >&2
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

floors: setup ## run the quick tests on the oldest versions that pyproject.toml allows; ARGS goes to pytest
	bash scripts/floors.sh $(ARGS)

lint: setup ## check style, types and import directions
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy crackprobe
	$(BIN)/lint-imports

docs: ## build the manual into build/site, and check its links
	@bash scripts/setup.sh docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

reference: setup ## write the manual's pages of options and keys from the code
	$(BIN)/python docs/reference.py

doctor: setup ## say what this machine lacks
	$(BIN)/crackprobe doctor

benchmarks: ## install the benchmarks' packages and run them; ARGS goes to run.py
	@bash scripts/setup.sh benchmark
	$(BIN)/python benchmarks/run.py $(ARGS)

lock: ## pin the versions that are now in .venv
	$(BIN)/python scripts/lock.py

wheel: setup ## build a source archive, and a wheel from it, into dist
	rm -rf dist
	$(BIN)/python -m build --no-isolation --quiet

check-install: wheel ## install the wheel and the git URL outside the checkout, and run them
	bash scripts/check_install.sh

container: demo ## run the demo in a container into output/container, and compare the tables
	bash docker/run.sh

clean: ## remove .venv and what was built; output stays
	rm -rf .venv build dist crackprobe.egg-info
