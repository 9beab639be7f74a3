name: nightly
on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
permissions:
  contents: read
concurrency: nightly
jobs:
  fuzz:
    runs-on: ubuntu-latest
    timeout-minutes: 110
    strategy:
      fail-fast: false
      matrix:
        shard: [1, 2, 3, 4]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install .
      - uses: actions/cache/restore@v5
        with:
          path: .regret-corpus
          key: corpus-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: corpus-
      - run: .ci/corpus mark
      - run: regret-verify fuzz paper literature classics bandits --time 90m --shard ${{ matrix.shard }}/${{ strategy.job-total }} --out out/${{ matrix.shard }}/report
      - if: always()
        run: .ci/corpus export out/${{ matrix.shard }}/corpus
      - if: always()
        uses: actions/upload-artifact@v6
        with:
          name: shard-${{ matrix.shard }}
          path: out
          overwrite: true
  slow-tests:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make test-slow
  report:
    needs: fuzz
    if: always()
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install .
      - uses: actions/download-artifact@v7
        with:
          pattern: shard-*
          path: shards
          # Each shard brings a folder of its own, so the layout is the same if only one uploads.
          merge-multiple: true
      # One corpus for all shards, so that a claim keeps its cases when it moves to another shard.
      - uses: actions/cache/restore@v5
        with:
          path: .regret-corpus
          key: corpus-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: corpus-
      - run: .ci/corpus import shards/*/corpus
      - uses: actions/cache/save@v5
        with:
          path: .regret-corpus
          key: corpus-${{ github.run_id }}-${{ github.run_attempt }}
      - if: always()
        run: regret-verify report shards/*/report --out merged
      - if: always()
        run: .ci/summary merged/README.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v6
        with:
          name: report
          path: merged
          overwrite: true
