name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          # The checks run the tests of earlier releases.
          fetch-depth: 0
      - uses: actions/cache@v4
        with:
          path: |
            evidence/public
            ~/.cache/fhirforge
            ~/.cache/fhirforge-reference
          key: data-${{ hashFiles('evidence/lists/sources.tsv', 'evidence/reference/*', 'definitions/fhirforge.lock') }}
      - run: cargo xtask data
      - run: .ci/run
