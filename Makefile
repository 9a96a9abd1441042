PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs test-floors

demo: .venv/.runtime
	$(BIN)/mizoo demo

test: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# The same tests, with the lowest version that pyproject.toml allows of each dependency.
test-floors: .venv-floors/.dev
	.venv-floors/bin/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --strict --quiet

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable ".[dev]"
	touch $@ .venv/.runtime

.venv-floors/.dev: pyproject.toml
	$(PYTHON) -m venv .venv-floors
	.venv-floors/bin/python -m pip install --quiet uv
	.venv-floors/bin/uv pip compile pyproject.toml --extra all --resolution lowest-direct --quiet \
		--python .venv-floors --upgrade --output-file .venv-floors/floors.txt
	.venv-floors/bin/uv pip install --python .venv-floors --constraint .venv-floors/floors.txt \
		--editable ".[dev]"
	touch $@
