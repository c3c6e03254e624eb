"""Open pages from disk in Chromium, with no network, and record what goes wrong."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from playwright.sync_api import Page, sync_playwright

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


@contextmanager
def open_browser():
    """Yield the Chromium that CHROMIUM names or PATH holds. With none, skip the test, or fail it in CI."""
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else ["chromium", "chromium-browser"]
    executable = next(filter(None, map(shutil.which, names)), None)
    if executable is None:
        reason = f"found no browser called {' or '.join(names)}: install Chromium or set CHROMIUM to its path"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=OFFLINE)
        try:
            yield browser
        finally:
            browser.close()


@dataclass
class Visit:
    """An open page, the outside requests that were stopped, and the errors that it raised or logged."""

    page: Page
    outside_requests: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


@contextmanager
def open_page(browser, path, *, width=1280, height=900):
    """Load a file and yield its `Visit`. Requests for anything but file: and data: are aborted."""
    context = browser.new_context(viewport={"width": width, "height": height}, service_workers="block")
    visit = Visit(context.new_page())

    def stop(route):
        visit.outside_requests.append(route.request.url)
        route.abort()

    def note(message):
        if message.type == "error":
            visit.errors.append(f"{message.text} ({message.location['url']})")

    context.route(lambda url: not url.startswith(("file:", "data:")), stop)
    visit.page.on("console", note)
    visit.page.on("pageerror", lambda error: visit.errors.append(str(error)))
    try:
        visit.page.goto(Path(path).resolve().as_uri())
        yield visit
    finally:
        context.close()
