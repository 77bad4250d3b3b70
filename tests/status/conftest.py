import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import Server

ADMIN_KEY = "status-test-key"
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_STUCK_MS = 90_000


@pytest.fixture(scope="module")
def database_url(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('status') / 'coerr.db'}"


@pytest.fixture(scope="module")
def server(database_url):
    with Server(database_url, COERR_ADMIN_KEY=ADMIN_KEY) as server:
        yield server


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need chromium on PATH, or its path in CHROMIUM"
    expect.set_options(timeout=_STUCK_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=_QUIET) as browser:
        yield browser


@pytest.fixture
def page(browser, server):
    """A fresh tab. A script error, a dialog, a breach of the page's policy or an outside request fails the test."""
    faults = []

    def keep_inside(route):
        faults.append(route.request.url)
        route.abort()

    with browser.new_context(base_url=server.url) as context:
        context.set_default_timeout(_STUCK_MS)
        context.route(lambda url: not url.startswith(f"{server.url}/"), keep_inside)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "console", lambda line: line.type == "error" and "Failed to load" not in line.text and faults.append(line)
        )
        yield page
    assert not faults
