#!/usr/bin/env bash
# Lints the Python package, builds its wheel, and tests that in an environment of its own.
# The script that measures the manual's figures is linted and tested there too.
set -euo pipefail
cd "$(dirname "$0")"
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$(cd ../.. && pwd)/target}
work=$CARGO_TARGET_DIR/python

[ -x "$work/bin/pip" ] || python3 -m venv "$work"
PATH=$work/bin:$PATH
pip install --quiet --disable-pip-version-check 'maturin>=1.9.4,<2' 'mypy==2.5.*' 'ruff==0.17.*' greenlet numpy pytest sortedcontainers

cargo fmt --check --package rankstore-python --package rust-store
cargo clippy --workspace --locked -- -D warnings
ruff check
ruff format --check
mypy
(cd ../../benches/figures && ruff check && ruff format --check && mypy && pytest --quiet --tb=short)

rm -rf "$work/wheels"
maturin build --locked --out "$work/wheels"
pip install --quiet --disable-pip-version-check --force-reinstall "$work"/wheels/*.whl
if [ -x "$CARGO_TARGET_DIR/debug/rankstore" ]; then
    export RANKSTORE=$CARGO_TARGET_DIR/debug/rankstore
fi
(cd "$work" && python -m mypy.stubtest rankstore._native)
pytest --quiet --tb=short tests "$@"
