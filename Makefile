PYTHON ?= python3
BIN := .venv/bin
# The tests that lean hardest on each dependency.
AT_LOWEST := tests/jit tests/planning tests/routing tests/readers/test_trace_formats.py tests/readers/test_trace_order.py \
	tests/cli tests/cluster/test_cluster.py tests/serving/test_gateway.py tests/studies/test_library.py tests/studies/test_sweeps.py

.PHONY: run test test-quick test-long install lint docs schedules soak fuzz real-setups ns3 real-caches lowest bench release-set

run: install
	$(BIN)/cellcache run $(or $(ARGS),downtown)

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 -m "not long" $(ARGS)

test-long: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 -m long $(ARGS)

test-quick: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 2 --quick -m "not slow" -rfE $(ARGS)

install: .venv/.installed

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-docs
	$(BIN)/mkdocs build --strict

schedules: .venv/.installed-dev
	SCHEDULES=100000 $(BIN)/pytest --numprocesses 2 tests/agents/test_schedules.py

soak: .venv/.installed-dev
	$(BIN)/python benchmarks/soak.py

fuzz: .venv/.installed-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.venv/checked $(BIN)/python tests/fuzzing/fuzz.py 100000 1

# As root on Debian. The servers get a network of their own, with nothing but loopback.
# Slurm's name lookups fail while 127.0.0.1 is the only address.
real-setups: .venv/.installed-dev
	apt-get install -y -qq --no-install-recommends iproute2 rabbitmq-server openssh-server slurmctld slurmd slurm-client munge
	unshare --net sh -c 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && $(BIN)/pytest tests/long/test_real_setups.py $(ARGS)'

# As root on Debian. ns-3's outputs are kept in .ns3_cache/, so only the first run is long.
ns3: install
	apt-get install -y -qq --no-install-recommends libns3-dev
	$(BIN)/python benchmarks/ns3/compare.py

# As root on Debian, unless Varnish and nginx are installed already.
real-caches: install
	sh benchmarks/real_caches/install.sh
	$(BIN)/python benchmarks/real_caches/compare.py $(ARGS)

lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	$(PYTHON) tests/long/lowest.py > .venv/lowest/versions.txt
	.venv/lowest/bin/pip install --quiet --disable-pip-version-check --constraint .venv/lowest/versions.txt --editable ".[dev]"
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/lowest/compiled .venv/lowest/bin/pytest --numprocesses 2 $(or $(ARGS),$(AT_LOWEST))

bench: install
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[bench]"
	status=0; for benchmark in peer rivals scaling window bandwidth load interference serving traces routing; do \
		$(BIN)/python benchmarks/$$benchmark.py || status=1; done; exit $$status

release-set: .venv/.installed-dev
	$(BIN)/python tests/releases/record.py $(COMMIT)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ .venv/.installed

.venv/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[docs]"
	touch $@ .venv/.installed
