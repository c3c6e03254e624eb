name: Build

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
  schedule:
    - cron: "17 4 1 * *" # monthly, because the systems move on when the project does not

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", run: ./run, publish: true }
          - { os: ubuntu-latest, python: "3.15", run: ./run }
          - { os: ubuntu-latest, python: "3.9", run: ./run } # too old, so uv supplies another
          - { os: macos-latest, python: "3.14", run: ./run }
          - { os: windows-latest, python: "3.14", run: .\run }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      PYTHON: python
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          allow-prereleases: true
      - run: ${{ matrix.run }} snakemake --cores all
      - run: ${{ matrix.run }} python -m drmeta_paper compare
      - run: ${{ matrix.run }} pytest
      - if: matrix.publish
        uses: actions/upload-pages-artifact@v4
        with:
          path: outputs/book

  publish:
    # In the repository's settings, Pages must have GitHub Actions as its source.
    if: github.ref == 'refs/heads/main'
    needs: build
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v4
