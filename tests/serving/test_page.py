import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.helpers import clubs, lists_of
from tests.serving.service import MARKUP, TOKEN

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")

PHONE = {"width": 375, "height": 667}


@pytest.fixture(scope="module")
def browser():
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.fixture
def page(browser, client):
    page, asked, errors = browser.new_page(viewport=PHONE), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(str(client.base_url))
    yield page
    assert not errors
    assert all(url.startswith(str(client.base_url)) for url in asked)
    page.close()


def unlock(page, token=TOKEN):
    page.get_by_label("Token").fill(token)
    page.get_by_text("Unlock").click()


def expect_list(page, found):
    titles = found.title.fillna(found.item) if "title" in found else found.item.map(str)
    expect(page.locator("#list .title")).to_have_text(list(titles))


def test_the_locked_page_asks_for_the_token_and_then_shows_a_list_at_once(page, rec):
    expect(page.get_by_label("Token")).to_be_focused()
    expect(page.get_by_role("alert")).to_have_count(0)
    unlock(page, "wrong ☃")
    expect(page.get_by_role("alert")).to_have_text("That is not the token.")
    unlock(page)
    expect_list(page, rec.recommend("nobody"))
    expect(page.locator("#list li").nth(2)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_ratings_reasons_filters_and_similar_items(page, rec):
    unlock(page)
    page.get_by_label("Search titles").fill("amelie")
    expect(page.locator("#matches .title")).to_have_text([MARKUP])
    page.locator("#matches select").focus()
    page.keyboard.press("ArrowDown")
    expect_list(page, rec.recommend_for({"i1": 5}))
    expect(page.locator("#matches select")).to_be_focused()
    expect(page.locator("#list .because").first).to_have_text(f"Because of {MARKUP}")
    assert page.locator("img").count() == 0

    page.get_by_label("User id").fill("u1")
    page.get_by_text("Show", exact=True).click()
    expect_list(page, found := rec.recommend("u1"))
    page.locator("#list select").first.focus()
    page.keyboard.press("ArrowDown")
    expect_list(page, rec.recommend("u1", recent=(recent := {found.item[0]: 5})))
    expect(page.locator("#list select").first).to_be_focused()

    page.get_by_text("Filters and order").click()
    page.get_by_label("colour").select_option("red")
    page.get_by_label("price from").fill("4")
    page.keyboard.press("Tab")
    where = {"colour": "red", "price": {"min": 4}}
    expect_list(page, found := rec.recommend("u1", recent=recent, where=where))
    page.locator("#list").get_by_text("Similar").first.click()
    expect_list(page, rec.similar_items(found.item[0], where=where))
    page.get_by_text("Back").click()
    expect_list(page, found)


def test_events_whose_ids_are_too_long_for_a_browsers_numbers(page, service, rec):
    log = clubs()
    service.switch_to(events := lists_of(log.assign(item=log.item + 2**60)))
    try:
        unlock(page)
        picked = []
        for place in (3, 0):
            expect_list(page, found := events.recommend_for(picked))
            page.locator("#list").get_by_text("Pick").nth(place).click()
            picked.append(found.item[place])
        expect_list(page, events.recommend_for(picked))
        expect(page.locator("#rated .title")).to_have_text(list(map(str, picked)))
    finally:
        service.switch_to(rec)
