name: test
on: [push, pull_request]
# The versions and systems for which every pinned package has a wheel. See envs/check_wheels.sh.
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-24.04, ubuntu-24.04-arm, macos-15]
        python: ["3.11", "3.12", "3.13"]
    runs-on: ${{ matrix.system }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: envs/requirements*.txt
      - run: make test
        env:
          # These runners have no Chromium for the test of the report's page.
          KWFLOW_NO_BROWSER: ${{ matrix.system != 'ubuntu-24.04' && '1' || '' }}
  # The reproduction needs a POSIX system, so only the library and the command are tried here.
  windows:
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13"]
    runs-on: windows-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install -r envs/requirements.txt -r envs/requirements-formats.txt .
      - run: python -c "import kwflow; assert kwflow.solve([[1, 0], [0, 0]], [[0, 0], [0, 1]]).verify()"
      - run: kwflow distance tests/files/cases/a.npz tests/files/cases/b.csv
