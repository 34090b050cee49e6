# Every target does its own set-up: all it needs is Python 3.11 or later, and make.
PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: book pdf serve lab test quick sweep lint clean

book: $(INSTALLED)
	$(BIN)/qbook build

pdf: $(INSTALLED)
	$(BIN)/qbook build --pdf

serve: book
	$(BIN)/python -m http.server $(PORT) --bind 127.0.0.1 --directory _build/html

lab: $(INSTALLED)
	$(BIN)/qbook notebooks notebooks
	$(BIN)/jupyter lab notebooks

# The tests of the book build it in _build/html, so `make book` afterwards has nothing to do.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal
test: $(INSTALLED)
	$(PYTEST)

quick: $(INSTALLED)
	$(PYTEST) -m "not book"

# Every chapter at the ends of each parameter's range, at zero, half and double: some 700 runs,
# which take about 50 minutes on two cores.
sweep: $(INSTALLED)
	$(BIN)/qbook sweep

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf _build/html _build/preview

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"Python 3.11 or later is needed: try make PYTHON=python3.12")'
	$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --disable-pip-version-check --quiet -r requirements.txt
	$(BIN)/python -m pip install --disable-pip-version-check --quiet --no-deps -e .
	touch $@
