"""The page in a real browser: at a desk, on a phone and on paper."""

import os
import shutil
from datetime import date

import pytest
from playwright.sync_api import sync_playwright

from sdglm._disclosure.record import EarlierRun
from tests.helpers.reports import patients, run_on

LONG = "Self_reported_difficulty_with_stairs_in_the_four_weeks_before_the_operation_" * 2
DESK, PHONE = 1280, 360


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    labels = {"smoker": LONG, "age": "<img src=x onerror=alert(1)>"}
    run = run_on(patients(), removed=(40, 2), report={"title": LONG, "labels": labels})
    earlier = [EarlierRun(date(2025, 1, 1), 600, 300, run.result.table())]
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(run.recorded(earlier=earlier).html(), encoding="utf-8")
    return path


def opened(browser, path, width=DESK):
    page = browser.new_page(offline=True, viewport={"width": width, "height": 800})
    page.goto(path.as_uri())
    return page


def test_the_report_fits_a_desk_and_a_phone_and_loads_nothing(browser, path):
    requests, complaints, forests = [], [], []
    page = browser.new_page(offline=True)
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("dialog", lambda dialog: complaints.append(dialog.message))
    for width in (DESK, PHONE):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0 && i.alt)")
        assert page.evaluate("[...document.links].every(a => document.querySelector(a.hash))")
        assert page.locator("#baseline .scroll").evaluate("e => e.scrollWidth <= e.clientWidth")
        forests.append(page.locator("#forest img").evaluate("image => image.naturalWidth"))
    assert forests[1] < forests[0] / 2
    assert {url for url in requests if not url.startswith("data:")} == {path.as_uri()}
    assert not complaints


def test_folded_detail_opens_by_keyboard_and_is_always_printed(browser, path):
    page = opened(browser, path)
    hidden = "[...document.querySelectorAll('table, img')].filter(e => !e.checkVisibility()).length"
    assert not page.locator("#baseline table").is_visible()
    page.locator("#baseline summary").press("Enter")
    assert page.locator("#baseline table").is_visible()
    assert page.evaluate(hidden) > 0
    page.emulate_media(media="print")
    assert page.evaluate(hidden) == 0
