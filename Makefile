# Each target makes the virtual environment that it needs. Only Python 3.11+ and make are required.
PYTHON ?= python3
# The oldest toolchain that we support: generated code refuses an older runtime.
GRPC_TOOLS = grpcio-tools==1.75.1

.PHONY: demo test test-all lint docs site stubs check-stubs clean

demo: .venv-demo/ready
	@.venv-demo/bin/ramandb demo

# The tests start many Pythons, and under PYTHONDONTWRITEBYTECODE each would compile the source again.
# BLAS's idle threads spin, which takes a core from the other worker.
test: SELECTION = -m "not system"
test test-all: .venv/ready
	.venv/bin/python -m compileall -q proto spectra index server client
	OPENBLAS_NUM_THREADS=1 .venv/bin/python -m pytest -n 2 -q $(SELECTION)

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

docs: .venv/ready
	.venv/bin/python -m docs.generate
	$(MAKE) site

site: .venv/ready
	.venv/bin/mkdocs build --strict

stubs: .venv-stubs/ready
	.venv-stubs/bin/python proto/generate.py

check-stubs: .venv-stubs/ready
	.venv-stubs/bin/python proto/generate.py --check

clean:
	rm -rf .venv .venv-demo .venv-stubs site

.venv-demo/ready: PACKAGES = -e .
.venv/ready: PACKAGES = -e '.[test,lint,docs,ray]'
.venv-stubs/ready: PACKAGES = $(GRPC_TOOLS)

%/ready: pyproject.toml Makefile
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("ramandb needs Python 3.11 or later; pass PYTHON=python3.12")'
	@echo "Installing into $* (only the first time)"
	@$(PYTHON) -m venv $*
	@$*/bin/python -m pip install --quiet --disable-pip-version-check $(PACKAGES)
	@touch $@
