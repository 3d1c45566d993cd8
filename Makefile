PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PYTEST := OMP_NUM_THREADS=1 PATH="$$PATH:/usr/sbin" $(BIN)/pytest

.PHONY: run test test-slurm test-system lint setup native-bayestar publish

run: $(READY)
	@$(BIN)/chirpmark run

test: $(READY)
	$(PYTEST) --numprocesses 2 --dist loadgroup

test-slurm: $(READY)
	$(PYTEST) -m slurm

test-system: $(READY)
	$(PYTEST) -m system

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile rules
	$(BIN)/snakemake --lint

setup: $(READY)

native-bayestar: $(READY)
	envs/native/build.sh $(BIN)/python

# make publish NAME=bases-laptop AS=bases copies a finished run into results/reference/.
AS = $(NAME)
publish: $(READY)
	@$(BIN)/chirpmark publish "results/$(NAME)" --output "results/reference/$(AS)"

$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "chirpmark needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python envs/install.py
	@touch $@
