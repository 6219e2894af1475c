#!/usr/bin/env bash
# Checks the library on other platforms, from a Linux machine, with the oldest Rust that it supports.
set -euo pipefail
cd "$(dirname "$0")/.."

usage() {
    cat >&2 <<'TEXT'
Usage: tests/platforms.sh MODE

  check [TARGET...]    Type-check for every supported target, or for these
  aarch64-short        Run a short set of tests for aarch64 Linux, under qemu
  aarch64 [ARG...]     Run all of them. The arguments go to `cargo test`
  wine [ARG...]        Run all tests for x86-64 Windows, under Wine

Rust comes from rustup if that can add the targets, and else from conda-forge, by micromamba.
RANKSTORE_RUST_FROM=rustup or RANKSTORE_RUST_FROM=conda-forge allows only the one.
TEXT
    exit 2
}

supported_targets=(
    {x86_64,aarch64}-unknown-linux-gnu
    {x86_64,aarch64}-apple-darwin
    {x86_64,aarch64}-pc-windows-msvc
    {x86_64,aarch64}-linux-android
)
# The index's tests that reach every branch of a vector kernel.
kernel_tests=(paths:: random::any_options random::a_slice edges::no_keys edges::neighbours)
not_under_wine=(
    # It deletes a mapped run and expects it to be gone, but Wine 8 still lets it be opened.
    upkeep
    # Wine 8 never says that an open file has been deleted.
    folder::tests::a_sync_fails_once_the_log_is_deleted
    # It overwrites a mapped run, which Windows forbids.
    semantics::skipping_into_damage_reports_it
    # It renames a file over a mapped one, which Wine 8 refuses.
    saved::an_open_index_outlives_its_file
)
library=(--locked --package rankstore --package rankstore-storage)
version=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' Cargo.toml)

# A folder apart, so that neither this compiler nor the everyday one undoes the other's work.
work=$(realpath --canonicalize-missing "${CARGO_TARGET_DIR:-target}/platforms")
export CARGO_TARGET_DIR=$work CARGO_INCREMENTAL=0

step() { printf '\n== %s\n' "$1"; }

fail() {
    echo "tests/platforms.sh: $1" >&2
    exit 1
}

# Fails unless the program $1 is there. $2 names the packages that bring it.
need() {
    command -v "$1" >/dev/null || fail "$1 is missing. On Debian: apt-get install $2"
}

# Each of the two sources installs Rust for the targets that it is given, and sets `sysroot`.

from_rustup() {
    command -v rustup >/dev/null || return
    if ! RUSTUP_AUTO_INSTALL=0 rustup which --toolchain "$version" rustc &>/dev/null; then
        rustup toolchain install "$version" --profile minimal --no-self-update || return
    fi
    rustup --quiet target add --toolchain "$version" "$@" || return
    sysroot=$(rustup run "$version" rustc --print sysroot)
}

from_conda_forge() {
    command -v micromamba >/dev/null || return
    sysroot=$work/rust-$version
    if [ ! -x "$sysroot/bin/rustc" ]; then
        conda_forge create rust rust-src "rust-std-$(uname -m)-unknown-linux-gnu" || return
    fi
    local target
    for target; do
        has_std "$target" || conda_forge install "rust-std-$target" &>/dev/null ||
            echo "conda-forge gave no standard library for $target: it will be built from source"
    done
}

# Runs micromamba's verb $1 on packages of Rust. Their dependencies are C toolchains, and left out.
conda_forge() {
    local verb=$1
    shift
    micromamba "$verb" --quiet --yes --prefix "$sysroot" --no-deps \
        --override-channels --channel conda-forge "${@/%/=$version}"
}

has_std() { compgen -G "$sysroot/lib/rustlib/$1/lib/libstd-*.rlib" >/dev/null; }

# Puts a Rust that can build for these targets first on the path.
use_rust_for() {
    case ${RANKSTORE_RUST_FROM:-} in
    rustup) from_rustup "$@" ;;
    conda-forge) from_conda_forge "$@" ;;
    "") from_rustup "$@" || from_conda_forge "$@" ;;
    *) usage ;;
    esac || fail "could not install Rust $version from ${RANKSTORE_RUST_FROM:-rustup or conda-forge}"
    PATH=$sysroot/bin:$PATH
    echo "$(rustc --version), in $sysroot"
}

# Runs cargo's verb $2 on the library, for the target $1.
cargo_for() {
    local target=$1 verb=$2
    shift 2
    if has_std "$target"; then
        cargo "$verb" --target "$target" "${library[@]}" "$@"
    else
        RUSTC_BOOTSTRAP=1 cargo "$verb" -Zbuild-std --target "$target" "${library[@]}" "$@"
    fi
}

check() {
    [ $# -gt 0 ] || set -- "${supported_targets[@]}"
    use_rust_for "$@"
    export RUSTFLAGS="${RUSTFLAGS:-} -D warnings"
    local target
    for target; do
        step "type check for $target"
        cargo_for "$target" check --quiet
    done
}

prepare_qemu() {
    local packages="qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross"
    need qemu-aarch64 "$packages"
    need aarch64-linux-gnu-gcc "$packages"
    target=aarch64-unknown-linux-gnu
    use_rust_for $target
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64
    export QEMU_LD_PREFIX=${QEMU_LD_PREFIX:-/usr/aarch64-linux-gnu}
    step "tests for $target, under $(qemu-aarch64 --version | sed -n 1p)"
}

# Some tests start their own program again, and qemu leaves that to the kernel.
let_tests_start_programs() {
    local probe=("$QEMU_LD_PREFIX/lib/ld-linux-aarch64.so.1" --version)
    if "${probe[@]}" &>/dev/null; then
        return
    elif tests/platforms/qemu.sh "${probe[@]}" &>/dev/null; then
        # Cargo takes a relative path from the folder that it is run in.
        CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=tests/platforms/qemu.sh
    else
        fail "the kernel does not start aarch64 programs. On Debian: apt-get install qemu-user-binfmt"
    fi
}

prepare_wine() {
    local packages="wine wine64 gcc-mingw-w64-x86-64-win32"
    need wine "$packages"
    need x86_64-w64-mingw32-gcc "$packages"
    target=x86_64-pc-windows-gnu
    use_rust_for $target
    has_std $target || build_startup_objects
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
    # Without the overrides, a new prefix offers to download .NET and a browser engine.
    export WINEPREFIX=$work/wine WINEDEBUG=${WINEDEBUG:--all} WINEDLLOVERRIDES="mscoree,mshtml="
    mkdir -p "$work"
    [ -d "$WINEPREFIX" ] || wine wineboot --init
    local random=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [ -e "$random" ] || x86_64-w64-mingw32-gcc -shared -o "$random" tests/platforms/bcryptprimitives.c
    step "tests for $target, under $(wine --version 2>/dev/null)"
}

# Every MinGW program links these two, and cargo does not build them with the standard library.
build_startup_objects() {
    local name folder=$sysroot/lib/rustlib/$target/lib
    mkdir -p "$folder"
    for name in rsbegin rsend; do
        [ -e "$folder/$name.o" ] || RUSTC_BOOTSTRAP=1 rustc --target "$target" --emit obj \
            -o "$folder/$name.o" "$sysroot/lib/rustlib/src/rust/library/rtstartup/$name.rs"
    done
}

mode=${1:-}
shift || usage
case $mode in
check) check "$@" ;;
aarch64-short)
    prepare_qemu
    # Most of the time goes into building, so less is optimised.
    quickly=(--config 'profile.dev.package."*".opt-level=0' --config 'profile.dev.lto="off"')
    cargo_for $target test "${quickly[@]}" --test api
    INDEX_SEEDS=40 cargo_for $target test "${quickly[@]}" --test index -- "${kernel_tests[@]}"
    ;;
aarch64)
    prepare_qemu
    let_tests_start_programs
    cargo_for $target test --no-fail-fast "$@"
    ;;
wine)
    prepare_wine
    [[ " $* " == *" -- "* ]] || set -- "$@" --
    cargo_for $target test --no-fail-fast "$@" "${not_under_wine[@]/#/--skip=}"
    ;;
*) usage ;;
esac
