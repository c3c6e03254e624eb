name: Build

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
  schedule:
    # Monthly, because the systems move on when the project does not. GitHub switches this off after 60 days
    # without activity in the repository; the Actions tab switches it on again.
    - cron: "17 4 1 * *"

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    env:
      PYTHON: python
      CHROMIUM: google-chrome
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: ./run snakemake --cores all
      - run: ./run python -m drmeta_paper compare
      - run: ./run pytest -m "" # with the tests marked ci_only
      - uses: actions/upload-pages-artifact@v5
        with:
          path: outputs/book

  # A failure here is reported, but does not hold back the book.
  others:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    strategy:
      fail-fast: false
      matrix:
        include: # later images of Ubuntu lack Python 3.9 and 3.13.0
          - { os: ubuntu-24.04, python: "3.13.0", run: ./run, browser: google-chrome }
          - { os: ubuntu-24.04, python: "3.15", run: ./run, browser: google-chrome }
          - { os: ubuntu-24.04, python: "3.9", run: ./run, browser: google-chrome } # so uv supplies another
          - os: macos-latest
            python: "3.14"
            run: ./run
            browser: /Applications/Google Chrome.app/Contents/MacOS/Google Chrome
          - os: windows-latest
            python: "3.14"
            run: .\run
            browser: C:\Program Files\Google\Chrome\Application\chrome.exe
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    env:
      PYTHON: python
      CHROMIUM: ${{ matrix.browser }} # where CI is set, the tests of the pages fail without a browser
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          allow-prereleases: true
      - run: ${{ matrix.run }} snakemake --cores all
      - run: ${{ matrix.run }} python -m drmeta_paper compare
      - run: ${{ matrix.run }} pytest

  publish:
    # In the repository's settings, Pages must have GitHub Actions as its source.
    if: github.ref == 'refs/heads/main'
    needs: linux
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
        uses: actions/deploy-pages@v5
