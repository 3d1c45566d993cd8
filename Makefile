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

# make publish NAME=bases-laptop AS=bases copies a finished run's tables and PNG figures, with the
# default places of the cache and the data instead of this machine's.
AS = $(NAME)
publish:
	@test -d "results/$(NAME)/figures" || { echo "Give NAME=, a finished run in results/."; exit 1; }
	mkdir -p "results/reference/$(AS)/figures"
	cd "results/$(NAME)" && cp -r tables $$(ls -d summary.json provenance.json spectrograms 2>/dev/null) "../reference/$(AS)"
	cp "results/$(NAME)"/figures/*.png "results/reference/$(AS)/figures"
	sed -i -e 's|"cache": "[^"]*"|"cache": "results/cache"|' \
		-e "s|\"$${CHIRPMARK_TEST_DATA:-data}/|\"data/|" "results/reference/$(AS)"/*.json

$(READY): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "chirpmark needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python envs/install.py
	@touch $@
