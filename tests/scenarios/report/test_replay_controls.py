"""The replay's view, under other pointers than one left button and in a window that changes."""

import shutil

import pytest

from scenarios import load_scenario, run_scenario


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    outline = {
        "site": {"size": [20, 20], "grid": [2, 2]},
        "placement": {"algorithm": "grid", "fusion_radius": 8},
        "targets": {"periods_per_spot": 10},
        "simulation": {"quiet_periods": 10},
    }
    run_scenario(load_scenario(outline), out := tmp_path_factory.mktemp("replay"))
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program), (out / "report.html").as_uri()


@pytest.fixture
def page(report):
    browser, address = report
    with browser.new_page(viewport={"width": 360, "height": 700}) as page:
        page.goto(address)
        page.locator("canvas").scroll_into_view_if_needed()
        yield page


def test_the_whole_site_stays_in_view_when_a_phone_is_turned(page):
    page.set_viewport_size({"width": 700, "height": 360})
    page.wait_for_function("() => canvas.width > 360")
    assert page.evaluate("view.span * canvas.height / canvas.width / data.size[1]") > 0.99


@pytest.mark.parametrize(("button", "drags"), [("left", True), ("right", False)])
def test_only_the_main_button_drags(page, button, drags):
    box = page.locator("canvas").bounding_box()
    page.mouse.move(box["x"] + 50, box["y"] + 50)
    page.mouse.down(button=button)
    page.mouse.move(box["x"] + 150, box["y"] + 50, steps=4)
    page.mouse.up(button=button)
    page.mouse.move(box["x"] + 250, box["y"] + 50)
    assert page.evaluate("-view.x * canvas.width / view.span") == pytest.approx(100 * drags, abs=1)
