set positional-arguments

stalebed := "cargo run --release --quiet --"

# List the recipes
default:
    @just --list --unsorted

# Run a bundled scenario or a file, like `just scenario rd-basic --seed 2`
scenario name *flags:
    @{{ stalebed }} run "$@"

# Vary keys and seeds, like `just sweep rd-basic --vary network.defaults.loss=0%,3% --seeds 5 --out loss`
sweep name *flags:
    @{{ stalebed }} sweep "$@"

# Set two results side by side, like `just compare before after --fail-on 'response_p99_s>10%'`
compare base new *flags:
    @{{ stalebed }} compare "$@"

# Write an HTML page for a run, a sweep, a comparison or a reproduction
report directory *flags:
    @{{ stalebed }} report "$@"

# Set our figures beside a paper's, like `just reproduce yu99`
reproduce *args:
    @{{ stalebed }} reproduce "$@"

# Renew the page in docs/reproductions/ for a paper
renew-reproduction paper:
    rm -rf "target/reproduction-$1"
    {{ stalebed }} reproduce "$1" --out "target/reproduction-$1" > /dev/null
    cp "target/reproduction-$1/$1.md" docs/reproductions/

# Run Tables 2, 3, 8 and 9 of yu99 in Debian's ns2 again, for `reproduce` to count. It takes over an hour
renew-ns2:
    mkdir -p target
    benches/ns2/tables > target/ns2.csv
    mv target/ns2.csv studies/src/reproduce/yu99/ns2.csv

# Compare a sweep of loss × heartbeat interval with results/baselines/, as CI does
gate:
    .ci/gate

# Store that sweep as the new baseline, after a change that is meant to move it
renew-baselines:
    .ci/gate --renew

# Try random scenarios with random faults
torture cases="10000" seed="1":
    TORTURE_CASES="$1" TORTURE_SEED="$2" cargo test -p stalebed-engine --test torture -- --nocapture guarantees_hold

# Fuzz a parser with cargo-fuzz, like `just fuzz logs 300`. `cargo fuzz list` names them
fuzz target seconds="60":
    mkdir -p "fuzz/corpus/$1" "fuzz/seeds/$1"
    cargo fuzz run --sanitizer none --debug-assertions "$1" "fuzz/corpus/$1" "fuzz/seeds/$1" -- -max_total_time="$2" -timeout=5

# Measure speed and memory, for docs/performance.md. It needs Debian's ns2 and socat
bench *names="speed relay relay_accuracy logs":
    for name in $*; do cargo bench --quiet --package stalebed --bench "$name" || exit; done

# Run the tests that need nothing but Rust
test *args:
    cargo test "$@"

# Check the formatting and the lints
lint:
    cargo fmt --all --check
    cargo clippy --all-targets -- -D warnings
