PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint docs test-oldest test-floors

demo: .venv/.runtime
	$(BIN)/mizoo demo

test: .venv/.dev node_modules/.ready
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

test-slow: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow

# With the lowest version that pyproject.toml allows of each dependency: the main job and the quick
# tests that lean most on those libraries. `make test-oldest OLDEST_TESTS=tests` runs them all.
OLDEST_TESTS ?= tests/test_package.py::test_the_main_job_on_real_files tests/released \
	tests/io/formats tests/io/test_reading.py tests/methods/test_supervised.py \
	tests/nets/test_eegnet.py tests/decoder/foundation/test_published.py

test-oldest test-floors: .venv-oldest/.test
	.venv-oldest/bin/pytest $(OLDEST_TESTS)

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

# For the browser tests, which are skipped without it.
node_modules/.ready: package.json
	! command -v npm || { npm install --ignore-scripts --no-package-lock --no-audit && touch $@; }

.venv-oldest/.test: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet uv
	.venv-oldest/bin/uv pip compile pyproject.toml --extra all --extra xgboost \
		--resolution lowest-direct --quiet --python .venv-oldest --upgrade \
		--output-file .venv-oldest/floors.txt
	.venv-oldest/bin/uv pip install --python .venv-oldest --constraint .venv-oldest/floors.txt \
		--editable ".[test]"
	touch $@
