name: push
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/run
  other-systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install ".[dev]"
      # The other tests send POSIX signals, or run the manual's shell commands.
      - run: pytest -n auto -m "not slow" -k "test_systems or test_cli or test_kernel or test_balls or test_engine or test_formats or test_reports or tables or test_guises"
      - run: regret-verify check "theorem-[12]" "lemma-*"
