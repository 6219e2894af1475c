#!/usr/bin/env bash
# The long runs of docs/durability.md. Each prints one line, and fails if it breaks a promise or falls short.
set -euo pipefail
cd "$(dirname "$0")/.."

usage() {
    cat >&2 <<'TEXT'
Usage: tests/long.sh MODE...

  crashes       1,000,000 crash points
  threads       50,000 crash points and 2,000 faults beside background threads
  errors        10,000 I/O errors, 2,000 short writes and 2,000 full disks
  kills         1,000 kills of a writing process
  shared        1,000 kills among several, and 20,000 on the simulated disk
  damage        A flipped bit in every byte of a closed and of a killed store
  keys          Opening and counting 100,000,000 keys
  soak          Twenty minutes of mixed threads against a model
  fuzz          Every fuzz target for ten minutes. It needs `cargo install cargo-fuzz`
  fuzz-TARGET   One of log, manifest, run, values and importers
  all           All of those

RANKSTORE_PERCENT, from 1 up, scales all but `damage`. The soak takes at least a minute.
RANKSTORE_JOBS is how many processes run at once, by default one for each core.
Each run's output is kept in target/long/.
TEXT
    exit 2
}

percent=${RANKSTORE_PERCENT:-100}
jobs=${RANKSTORE_JOBS:-$(getconf _NPROCESSORS_ONLN)}
[[ $percent =~ ^[1-9][0-9]*$ && $jobs =~ ^[1-9][0-9]*$ && $# -gt 0 ]] || usage
all_fuzz_targets=(log manifest run values importers)
logs=${CARGO_TARGET_DIR:-target}/long
# A process that takes this many seconds more than it should has hung.
patience=1800

scaled() { echo $((($1 * percent + 99) / 100)); }

# The sum of the numbers that stand before the words $1 in the file $2.
counted() {
    { grep -oE "[0-9]+ $1" "$2" || true; } | awk '{ sum += $1 } END { print sum + 0 }'
}

# Runs the command after $3 into the log named $1, and requires it to count $2 of the words $3.
# A command that counts something else too leaves that in `remark`.
require() {
    local name=$1 least=$2 words=$3 start=$SECONDS verdict=ok remark= count
    local log=$logs/$name.log
    shift 3
    : >"$log"
    "$@" >>"$log" 2>&1 || verdict=FAILED
    count=$(counted "$words" "$log")
    [ "$count" -ge "$least" ] || verdict=FAILED
    printf '%-6s %-17s %s %s (%s required)%s, in %s s\n' \
        $verdict "$name" "$count" "$words" "$least" "$remark" $((SECONDS - start))
    if [ $verdict != ok ]; then
        { tail -n 30 "$log"; echo "The whole output is in $log"; } >&2
        touch "$scratch/failed"
    fi
}

# The tests' own profile is optimised, and keeps debug assertions and overflow checks. The program is
# copied, so that another build cannot replace it during a run.
build_faults() {
    [ ! -e "$scratch/faults" ] || return 0
    local built
    built=$(cargo test --test faults --no-run --message-format json-render-diagnostics |
        sed -n 's/.*"executable":"\([^"]*faults-[^"]*\)".*/\1/p')
    cp "$built" "$scratch/faults"
}

# Runs the test $1, which should take $2 seconds or few.
fault_test() {
    timeout --foreground $((${2:-0} + patience)) "$scratch/faults" --exact --nocapture "$1"
}

# Runs the test $1 on the seeds from 0 up, until `require` has its count or a seed fails. Processes
# are quicker than threads here, since the simulated disk maps and unmaps much memory.
over_seeds() {
    local job workers=() status=0
    rm -f "$scratch/stop"
    for ((job = 0; job < jobs; job++)); do
        take_seeds "$1" $job &
        workers+=($!)
    done
    for job in "${workers[@]}"; do
        wait "$job" || status=1
    done
    remark=", from $(grep -c '^test result: ok' "$log") seeds"
    return $status
}

take_seeds() {
    local seed=$2 output=$scratch/output-$2
    while [ ! -e "$scratch/stop" ] && [ "$(counted "$words" "$log")" -lt "$least" ]; do
        if ! RANKSTORE_SEEDS=$seed fault_test "$1" >"$output" 2>&1 || [ "$(counted "$words" "$output")" = 0 ]; then
            touch "$scratch/stop"
            cat "$output"
            echo "RANKSTORE_SEEDS=$seed failed, hung or counted nothing"
            return 1
        fi
        cat "$output"
        seed=$((seed + jobs))
    done
}

# `require`, for the count $2 at full scale from the test $4 of crashes.rs.
seeded() {
    require "$1" "$(scaled "$2")" "$3" over_seeds "crashes::$4"
}

damage() {
    RANKSTORE_STRIDE=1 fault_test damage::each_file_of_a_closed_database &&
        RANKSTORE_STRIDE=1 fault_test damage::each_file_of_a_killed_database
}

shared_kills() {
    RANKSTORE_KILLS=$least fault_test shared_processes::writers_that_are_killed_lose_no_commit_and_make_none_twice &&
        remark=", among $(counted transactions "$log") transactions"
}

simulated_kills() {
    RANKSTORE_SEEDS=0..$((least / 200 + 3)) fault_test sharing::the_others_go_on_when_one_is_killed_at_any_point
}

kills() {
    RANKSTORE_KILLS=$least fault_test processes::a_killed_writer_loses_no_write_that_returned &&
        remark=", among $(counted steps "$log") steps"
}

keys() {
    RANKSTORE_KEYS=$least fault_test heap::opening_and_counting_take_little_heap_however_many_keys_there_are &&
        remark=", with $(counted 'bytes of heap' "$log") bytes of heap"
}

soak() {
    RANKSTORE_SOAK_SECONDS=$least fault_test soak::mixed_threads_agree_with_a_model_and_what_they_use_levels_off "$least" &&
        remark=", $(counted rounds "$log") rounds"
}

fuzz_target() {
    # An input to the store's targets is one byte, and up to 16 edits of four.
    local length=65
    [ "$1" != importers ] || length=4096
    cargo fuzz run "${fuzz_options[@]}" "$1" -- -max_total_time="$least" -max_len=$length -timeout=120 &&
        echo "$(counted 'second\(s\)' "$log") seconds of fuzzing" &&
        remark=", $(counted 'runs in' "$log") inputs"
}

fuzz() {
    if ! cargo fuzz --version &>/dev/null; then
        echo "FAILED fuzz: it needs \`cargo install cargo-fuzz\`"
        touch "$scratch/failed"
        return
    fi
    local target job targets=("$@") fuzz_options=(--fuzz-dir tests/fuzz --sanitizer none)
    [[ " $* " != *" importers "* ]] || fuzz_options+=(--features importers)
    cp Cargo.lock tests/fuzz/
    for target; do
        cargo fuzz build "${fuzz_options[@]}" "$target" 2>"$logs/fuzz-build.log" ||
            { cat "$logs/fuzz-build.log" >&2; exit 1; }
    done
    for ((job = 0; job < jobs; job++)); do
        for ((target = job; target < $#; target += jobs)); do
            [ -d "$scratch" ] || exit
            require "fuzz-${targets[target]}" "$(scaled 600)" 'seconds of fuzzing' fuzz_target "${targets[target]}"
        done &
    done
    wait
}

run_mode() {
    [[ $1 == fuzz* ]] || build_faults
    case $1 in
    crashes) seeded crashes 1000000 'crash points' a_crash_at_every_operation ;;
    threads)
        seeded threads-crashes 50000 'crash points' a_crash_at_every_operation_of_background_threads
        seeded threads-faults 2000 faults an_error_or_a_full_disk_among_background_threads
        ;;
    errors)
        seeded errors 10000 'points of error' an_error_at_every_operation
        seeded short-writes 2000 'short writes' a_short_write_at_every_write
        seeded full-disks 2000 'full disks' a_full_disk_at_every_write
        ;;
    kills) require kills "$(scaled 1000)" kills kills ;;
    shared)
        require shared-kills "$(scaled 1000)" kills shared_kills
        require simulated-kills "$(scaled 20000)" 'kills of one writer' simulated_kills
        ;;
    damage) require damage 50000 'damaged databases' damage ;;
    keys) require keys "$(scaled 100000000)" keys keys ;;
    soak)
        local seconds
        seconds=$(scaled 1200)
        require soak $((seconds < 60 ? 60 : seconds)) 'seconds of soak' soak
        ;;
    fuzz) fuzz "${all_fuzz_targets[@]}" ;;
    fuzz-*) fuzz "${1#fuzz-}" ;;
    esac
}

all_modes=(crashes threads errors kills shared damage keys soak fuzz)
[ "$*" != all ] || set -- "${all_modes[@]}"
for mode; do
    [[ " ${all_modes[*]} ${all_fuzz_targets[*]/#/fuzz-} " == *" $mode "* ]] || usage
done
mkdir -p "$logs"
scratch=$(mktemp -d "$logs/scratch.XXXXXX")
# Background jobs do not hear an interrupt, and stop once this folder is gone.
trap 'rm -rf "$scratch"' EXIT
for mode; do
    run_mode "$mode"
done
[ ! -e "$scratch/failed" ]
