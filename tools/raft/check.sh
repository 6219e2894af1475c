#!/usr/bin/env bash
# Lints and tests the crate for Raft, and runs its example.
set -euo pipefail
cd "$(dirname "$0")"
# Its profile and features are not the workspace's, so it has a build folder of its own.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$(cd ../.. && pwd)/target}/raft

cargo fmt --check
cargo clippy --all-targets --locked -- -D warnings
RUSTDOCFLAGS="-D warnings" cargo doc --no-deps --locked
cargo test --locked
cargo run --quiet --locked --example leaderboard
