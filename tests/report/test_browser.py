import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="Playwright isn't installed")
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if found is None:
        pytest.skip("Chromium isn't on the PATH")
    with api.sync_playwright() as playwright:
        yield (opened := playwright.chromium.launch(executable_path=found))
        opened.close()


CUT_OFF = """[...document.querySelectorAll('svg text')].filter(text => {
    const own = text.getBoundingClientRect(), frame = text.closest('svg').getBoundingClientRect();
    return own.left < frame.left - 2 || own.right > frame.right + 2;
}).map(text => text.textContent)"""


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize("name", ["exact", "accelerated", "fleet", "unpooled"])
def test_the_page_loads_with_no_error_no_request_and_no_overflow(browser, pages, name, width):
    page, address = (
        browser.new_page(viewport={"width": width, "height": 800}),
        pages[name].path.as_uri(),
    )
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert (errors, requests) == ([], [address])
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("svg").count() >= 5
    assert page.evaluate(CUT_OFF) == []
    page.close()
