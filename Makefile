# make            set up .venv and reproduce the paper (PRESET=smoke, ortools, paper or dotmark; CORES=10)
# make test       lint, types, import rules and the quick tests
# make test-all   also the slow tests: faults, installs, losses, large reference distances
# make test-slurm the workflow on a one-machine Slurm cluster (as root)
# make bench      measure the engine and its peers into docs/performance.md (SECTIONS=peers for one)
# make page       rewrite the published pages from their stored rows (ADD=results/runs.csv adds a run)
PYTHON ?= python3
CORES ?= 10
BIN := .venv/bin
# Quoted, and set in each command, so that a checkout may have spaces in its path.
IN_VENV := PATH="$$PWD/$(BIN):$$PATH"
# As envs/check_wheels.sh finds it.
HAS_WHEELS := import platform as p, sys; \
	on_linux = p.libc_ver()[0] == "glibc" and p.machine() in ("x86_64", "aarch64") and int(p.libc_ver()[1].split(".")[1]) >= 28; \
	on_mac = p.machine() == "arm64" and int(p.mac_ver()[0].split(".")[0] or 0) >= 15; \
	sys.exit(sys.hexversion >= 0x030E0000 or not (on_linux or on_mac))

.PHONY: run setup test test-all test-slurm bench page

run: setup
	$(IN_VENV) snakemake --cores $(CORES) $(if $(PRESET),--config preset=$(PRESET))

setup: .venv/installed

.venv/installed: pyproject.toml envs/requirements.txt envs/requirements-formats.txt
	@command -v "$(PYTHON)" >/dev/null || { echo "$(PYTHON) was not found; install Python 3.11 or newer"; exit 1; }
	@"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "$(PYTHON) is too old: kwflow needs Python 3.11 or newer (make PYTHON=python3.12)"; exit 1; }
	@"$(PYTHON)" -c 'import venv, ensurepip' 2>/dev/null || \
		{ echo "$(PYTHON) lacks the venv module; on Debian or Ubuntu, install python3-venv"; exit 1; }
	@"$(PYTHON)" -c '$(HAS_WHEELS)' || \
		echo "Some packages have no wheels for this Python or system, so pip may need a compiler, or fail." \
		"They all have for Python 3.11 to 3.13 on Linux and on Apple silicon (make PYTHON=python3.13). Trying anyway."
	"$(PYTHON)" -m venv .venv
	$(BIN)/python -m pip install --quiet -r envs/requirements.txt -r envs/requirements-formats.txt -e .
	$(BIN)/python -m pip install --quiet -c envs/requirements-extras.txt opencv-python-headless || \
		echo "OpenCV could not be installed, so its baseline will be skipped"
	touch $@

.venv/extras: .venv/installed envs/requirements-extras.txt
	$(BIN)/python -m pip install --quiet -r envs/requirements-extras.txt
	touch $@

.venv/peers: .venv/extras envs/requirements-peers.txt
	$(BIN)/python -m pip install --quiet -c envs/requirements.txt -r envs/requirements-peers.txt
	touch $@

test: .venv/extras
	$(IN_VENV) ruff check .
	$(IN_VENV) ruff format --check .
	$(IN_VENV) mypy
	$(IN_VENV) mypy --platform darwin
	$(IN_VENV) lint-imports
	$(IN_VENV) pytest -q -n auto --dist worksteal

test-all: test .venv/peers
	$(IN_VENV) pytest -q -n auto --maxprocesses 4 --dist worksteal -m slow
	NUMBA_BOUNDSCHECK=1 $(IN_VENV) pytest -q -n auto --dist worksteal tests/engine tests/many

test-slurm: .venv/extras
	$(IN_VENV) bash tests/workflow/with_slurm.sh pytest -q -m slurm

bench: .venv/peers
	$(IN_VENV) python benchmarks/measure.py $(SECTIONS)

page: setup
	$(IN_VENV) python -m kwflow.study.report.pages.publish $(ADD)
