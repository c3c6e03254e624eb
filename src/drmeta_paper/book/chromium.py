"""Start the machine's own Chromium, cut off from the network."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, sync_playwright

# The browser's own traffic does not pass through a page's routes, so it is switched off here.
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-default-apps",
    "--disable-domain-reliability",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-first-run",
    "--no-pings",
    "--no-proxy-server",
]


class NoBrowserError(Exception):
    """Chromium is not installed."""


def find_chromium() -> str:
    """The browser that CHROMIUM names or, failing that, the one on PATH."""
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else ["chromium", "chromium-browser"]
    if executable := next(filter(None, map(shutil.which, names)), None):
        return executable
    raise NoBrowserError(
        f"Found no browser called {' or '.join(names)}: install Chromium, or set CHROMIUM to its path."
    )


@contextmanager
def launch(executable: str) -> Iterator[Browser]:
    """Yield a headless browser, and close it afterwards."""
    with sync_playwright() as playwright:
        # Hinting would round the width of each letter to a screen's pixels, on paper too.
        browser = playwright.chromium.launch(
            executable_path=executable, args=[*OFFLINE, "--font-render-hinting=none"]
        )
        try:
            yield browser
        finally:
            browser.close()
