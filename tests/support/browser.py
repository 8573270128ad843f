"""Opening a page in headless Chromium."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    """The calling test skips if there is none on the PATH, or in BMITASK_CHROMIUM."""
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("BMITASK_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    found = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if found is None:
        pytest.skip("install Chromium, or set BMITASK_CHROMIUM to it")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield browser
        browser.close()


def open_page(browser, path):
    """The tab, and a list that gains every message, error, dialog and request that it causes."""
    address, trouble = Path(path).resolve().as_uri(), []
    tab = browser.new_page()
    tab.on("console", lambda message: trouble.append(message.text))
    tab.on("pageerror", lambda error: trouble.append(str(error)))
    tab.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    tab.on(
        "request",
        lambda request: request.url.startswith((address, "data:")) or trouble.append(request.url),
    )
    tab.goto(address, wait_until="load")
    return tab, trouble
