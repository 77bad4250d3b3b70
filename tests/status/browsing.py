"""Steps that the browser tests share."""

from urllib.parse import urlencode

from tests.status.conftest import ADMIN_KEY


def enter_key(page, key):
    page.get_by_label("Key").fill(key)
    page.get_by_role("button", name="Open").click()


def visit(page, key=ADMIN_KEY, **place):
    page.goto(f"/#{urlencode(place)}" if place else "/")
    enter_key(page, key)


def total(page, name):
    return page.locator(".totals > div", has=page.get_by_text(name, exact=True))
