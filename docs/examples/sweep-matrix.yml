# A sweep in four shards on GitHub Actions. Copy this to .github/workflows/, and change SWEEP.
# It builds the checkout, so outside Stalebed's own repository give the first checkout step a
# `repository:` and a `ref:` that name Stalebed.
name: sweep
on: workflow_dispatch

permissions:
  contents: read

env:
  SWEEP: rd-basic --engine memory --vary network.defaults.loss=0%,1%,3% --seeds 20

jobs:
  # Built once, because `merge` refuses shards from different builds.
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - run: rustup update stable && cargo build --release --locked
      - uses: actions/upload-artifact@v6
        with: {name: binary, path: target/release/stalebed}

  shard:
    needs: build
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v7
        with: {name: binary}
      # -f keeps the shell from expanding the * in a key like protocols.*.interval.
      - run: |
          chmod +x stalebed
          set -f
          ./stalebed sweep $SWEEP --shard ${{ matrix.shard }}/${{ strategy.job-total }} \
            --out parts/${{ matrix.shard }}
      # The shard's folder goes inside the artifact. download-artifact makes a folder for each
      # artifact only when it finds several, and there may be just one if the other shards fail.
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: part${{ matrix.shard }}
          path: parts
          overwrite: true

  # Also after a shard has failed, to name the runs that are missing.
  merge:
    needs: [build, shard]
    if: ${{ !cancelled() && needs.build.result == 'success' }}
    runs-on: ubuntu-latest
    steps:
      - uses: actions/download-artifact@v7
        with: {name: binary}
      - uses: actions/download-artifact@v7
        with: {pattern: part*, merge-multiple: true, path: parts}
      - run: |
          chmod +x stalebed
          ./stalebed merge parts/* --out sweep
      - if: ${{ !cancelled() }}
        run: (echo '```text'; cat sweep/table.txt; echo '```') >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with: {name: sweep, path: sweep, overwrite: true}
