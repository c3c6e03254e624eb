"""Open pages from disk in Chromium, with no network, and record what goes wrong."""

import os
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from playwright.sync_api import Page

from drmeta_paper.book.chromium import NoBrowserError, find_chromium, launch


def chromium():
    """The Chromium that CHROMIUM names or PATH holds. With none, skip the test, or fail it in CI."""
    try:
        return find_chromium()
    except NoBrowserError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@contextmanager
def open_browser():
    """Yield that browser."""
    with launch(chromium()) as browser:
        yield browser


@dataclass
class Visit:
    """An open page, the outside requests that were stopped, and the errors that it raised or logged."""

    page: Page
    outside_requests: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def load(self, path):
        """Go on to another file, with a clean record. A tab that is reused need not compile scripts again."""
        self.outside_requests.clear()
        self.errors.clear()
        self.page.goto(Path(path).resolve().as_uri())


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
        visit.load(path)
        yield visit
    finally:
        context.close()
