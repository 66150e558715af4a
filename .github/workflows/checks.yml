name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    env:
      CARGO_INCREMENTAL: 0
      GASNITROM_PYTHON: /usr/bin/python3
    steps:
      - uses: actions/checkout@v4
      - name: Install a software Vulkan driver, NumPy, SciPy, Octave and Open MPI
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends octave mesa-vulkan-drivers libvulkan1 python3-numpy python3-scipy python3-venv openmpi-bin libopenmpi-dev libclang-dev
      - name: Install the oldest supported Rust
        run: rustup toolchain install 1.95 --profile minimal --component clippy,rustfmt && rustup default 1.95
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            target
          key: cargo-${{ hashFiles('Cargo.lock', 'Cargo.toml') }}
      - run: bash .ci/checks
