import os
import shutil
from datetime import date

import pytest
from playwright.sync_api import sync_playwright

from sdglm._report import EarlierRun
from tests.report.runs import patients, run_on

LONG = "Self_reported_difficulty_with_stairs_in_the_four_weeks_before_the_operation_" * 2


def test_the_report_fits_a_desk_and_a_phone_and_loads_nothing(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not installed")
    labels = {"smoker": LONG, "age": "<img src=x onerror=alert(1)>"}
    run = run_on(patients(), removed=(40, 2), report={"title": LONG, "labels": labels})
    earlier = [EarlierRun(date(2025, 1, 1), 600, 300, run.result.table())]
    path = tmp_path / "report.html"
    path.write_text(run.recorded(earlier=earlier).html(), encoding="utf-8")

    requests, complaints, forests = [], [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("dialog", lambda dialog: complaints.append(dialog.message))
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(path.as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0 && i.alt)")
            assert page.evaluate("[...document.links].every(a => document.querySelector(a.hash))")
            page.locator("#baseline summary").click()
            assert page.locator("#baseline .scroll").evaluate("e => e.scrollWidth <= e.clientWidth")
            assert page.locator("#forest").evaluate("e => e.offsetTop") < 1600
            forests.append(page.locator("#forest img").evaluate("image => image.naturalWidth"))
        browser.close()
    assert forests[1] < forests[0] / 2
    assert {url for url in requests if not url.startswith("data:")} == {path.as_uri()}
    assert not complaints
