"""Headless Chromium, for tests of pages.

Example:
    with opened("http://127.0.0.1:5000/") as page:
        page.get_by_text("my campaign").click()  # Playwright waits for it to appear
        page.wait_for_selector("svg")
        page.screenshot(path="page.png")
"""

import contextlib
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-first-run",
    "--no-proxy-server",
]
TIMEOUT_MS = 90_000


@contextlib.contextmanager
def opened(address, width=1280, height=900, **options):
    """Open a file or a loopback URL as a Playwright page. No other host can be reached."""
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-gpu", *OFFLINE_FLAGS]
        )
        with contextlib.closing(browser):
            page = browser.new_page(viewport={"width": width, "height": height}, **options)
            page.set_default_timeout(TIMEOUT_MS)
            page.goto(address.absolute().as_uri() if isinstance(address, Path) else address)
            yield page
