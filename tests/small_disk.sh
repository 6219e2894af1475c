#!/usr/bin/env bash
# Runs the tests that fill a real file system: on tmpfs, and as root on ext4 too. It needs Linux.
# The arguments go to `cargo test`, in the place of `--workspace`.
set -euo pipefail
cd "$(dirname "$0")/.."

# The mounts are private to a namespace, and end with it.
if [ -z "${RANKSTORE_SMALL_DISK:-}" ]; then
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    mkdir "$scratch/disk"
    as_root=()
    [ "$(id -u)" = 0 ] || as_root=(--map-root-user)
    RANKSTORE_SMALL_DISK=$scratch/disk unshare --mount "${as_root[@]}" "$0" "$@"
    exit
fi

run() {
    cargo test "${@:---workspace}" --test faults -- --ignored --test-threads 1 small_disk
    umount "$RANKSTORE_SMALL_DISK"
}

mount -t tmpfs -o size=48m none "$RANKSTORE_SMALL_DISK"
run "$@"

image=$RANKSTORE_SMALL_DISK.ext4
truncate --size 56M "$image"
if mkfs.ext4 -q -b 4096 -m 0 "$image" && mount -o loop "$image" "$RANKSTORE_SMALL_DISK"; then
    run "$@"
else
    echo "no ext4 image can be mounted here, so only tmpfs was tested" >&2
fi
