# Needs only Python 3.11+ and make. Everything is installed under .tools and .venv, at the versions in uv.lock.
PYTHON ?= python3
UV_VERSION = 0.13.15
UV = .tools/bin/uv
SYNC = $(UV) sync --quiet --locked --inexact --all-extras --compile-bytecode --python $(PYTHON)
PYTEST = .venv/bin/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: demo install test test-long test-system test-all lint bench

demo: install
	.venv/bin/coerr demo $(ARGS)

install: $(UV)
	$(SYNC) --no-dev

test: $(UV)
	$(SYNC)
	$(PYTEST) -m "not long and not system" $(ARGS)

# Faults, soak runs and the largest sizes.
test-long: $(UV)
	$(SYNC)
	$(PYTEST) -m "long and not system" $(ARGS)

# The tests that also need curl, chromium, prometheus, victoria-metrics, openssl and pgbouncer on the PATH.
test-system: $(UV)
	$(SYNC) --group deploy
	$(PYTEST) -m system $(ARGS)

test-all: test test-long test-system

lint: $(UV)
	$(SYNC)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

bench: $(UV)
	$(SYNC) --group bench
	.venv/bin/python -m benchmarks.solver
	.venv/bin/python -m benchmarks.service

# Some systems ship Python without venv's pip, and some without pip; either one will do.
$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "coerr needs Python 3.11+: make PYTHON=python3.11")'
	($(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv==$(UV_VERSION)) \
		|| $(PYTHON) -m pip install --quiet --upgrade --target .tools uv==$(UV_VERSION)
