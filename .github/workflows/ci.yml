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
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        debian: ["12", "13"]
    container:
      image: debian:${{ matrix.debian }}
      # The tests that kill a worker need an init process to reap it.
      options: --init
    steps:
      # Without git the checkout is a plain folder, and the install check needs a repository.
      - run: apt-get update && apt-get install -y --no-install-recommends git ca-certificates
      - uses: actions/checkout@v4
      # The workspace belongs to another user than the container's root.
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
