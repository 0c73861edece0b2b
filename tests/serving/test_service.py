import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

import cf_lrmc
from cf_lrmc.cli.serve import exposure
from cf_lrmc.serving import schema
from tests.helpers import stars

MARKUP = "<img src=x onerror=\"document.title='run'\"> Amélie"
TOKEN = "open sesame"


def recommender(seed=0):
    algo = cf_lrmc.ALS().fit(cf_lrmc.Ratings.from_frame(stars(seed=seed)))
    return algo.to_recommender({f"i{n}": f"Film {n}" for n in range(29)} | {"i1": MARKUP})


@contextmanager
def serving(path):
    command = [sys.executable, "-m", "cf_lrmc", "serve", path, "--port", "0"]
    environment = os.environ | {"CF_LRMC_TOKEN": TOKEN}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", server.stderr.readline())[0]
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def rec():
    return recommender()


@pytest.fixture(scope="module")
def path(rec, tmp_path_factory):
    rec.save(path := tmp_path_factory.mktemp("served") / "model.lrmc")
    return path


@pytest.fixture(scope="module")
def client(path):
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
    with serving(path) as url, httpx.Client(base_url=url, headers=headers, trust_env=False) as link:
        yield link


def items(reply):
    return [row["item"] for row in reply.json()["items"]]


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_replies_are_the_librarys(client, rec):
    reply = client.get("/recommendations?user=u1&n=30&by=rating")
    listing = schema.Listing.model_validate_json(reply.content)
    assert [row.score for row in listing.items] == list(rec.recommend("u1", 30, "rating").score)
    assert client.get("/recommendations?user=nobody").json()["cold"]
    new = client.post("/recommendations", json={"ratings": {"i1": 5, "x": 1}, "n": 3})
    assert items(new) == list(rec.recommend_for({"i1": 5}, 3).item)
    assert new.json()["unknown_items"] == ["x"]
    assert items(client.get("/similar?item=i1")) == list(rec.similar_items("i1").item)
    assert client.get("/items?q=AMELIE img").json()["items"] == [{"item": "i1", "title": MARKUP}]
    pairs = [{"user": "u1", "item": "i2"}, {"user": 7, "item": "i2"}]
    found = client.post("/predictions", json={"pairs": pairs}).json()["predictions"]
    assert [p["rating"] for p in found] == list(rec.predict(["u1", 7], ["i2", "i2"]))
    assert [p["cold"] for p in found] == [False, True]
    assert "/similar" in client.get("/openapi.json").json()["paths"]


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("/recommendations", None, "user"),
        ("/recommendations?user=u1&n=1001", None, "1000"),
        ("/recommendations?user=u1&by=fame", None, "relevance"),
        ("/similar?item=nothing", None, "nothing"),
        ("/nowhere", None, "Not Found"),
        ("/recommendations", b"{", "JSON"),
        ("/recommendations", b"\xff\xfe{", "body"),
        ("/recommendations", b"[" * 100_000, "body"),
        ("/recommendations", b'{"ratings": {"i1": NaN}}', "finite"),
        ("/recommendations", b'{"ratings": {"i1": true}}', "number"),
        ("/recommendations", b'{"ratings": {"i1": 6}}', "from 1 to 5"),
        ("/recommendations", b'{"ratings": {"\\ud800": 6}}', r"'\ud800' must be a number"),
        ("/recommendations", b'{"ratings": {}, "m": 3}', "body.m"),
        ("/predictions", b'{"pairs": [{"user": null, "item": 1}]}', "user"),
        ("/predictions", b'{"pairs": [%s{}]}' % (b'{"user": 1, "item": 1},' * 10_000), "10000"),
        ("/predictions", b" " * (schema.MAX_BODY_BYTES + 1), "over the limit"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_bad_request_gets_a_4xx_that_names_the_cause(client, route, body, cause):
    reply = client.post(route, content=iter([body])) if body else client.get(route)
    assert 400 <= reply.status_code < 500
    assert cause in reply.json()["detail"]


def test_the_token_guards_all_but_the_page_and_health(client):
    for header in ("", "Bearer wrong", f"Basic {TOKEN}", b"Bearer \xe9"):
        routes = "/", "/health", "/items", "/recommendations?user=u1"
        found = [client.get(r, headers={"Authorization": header}).status_code for r in routes]
        assert found == [200, 200, 401, 401]


def test_exposure_without_a_token_is_warned_of():
    assert "CF_LRMC_TOKEN" in exposure("0.0.0.0", "")
    assert not exposure("0.0.0.0", TOKEN)
    assert not exposure("::1", "")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_the_page(client, rec):
    def titles(found):
        return list(found.title.fillna(found.item))

    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page, asked = browser.new_page(), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(str(client.base_url))
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_text("Unlock").click()
        listed = page.locator("#list .title")
        expect(listed).to_have_text(titles(rec.recommend("nobody")))

        page.get_by_label("User id").fill("u1")
        page.get_by_text("Show", exact=True).click()
        expect(listed).to_have_text(titles(rec.recommend("u1")))

        page.get_by_label("Search titles").fill("amelie")
        expect(page.locator("#matches .title")).to_have_text([MARKUP])
        page.locator("#matches select").select_option("5")
        expect(listed).to_have_text(titles(rec.recommend_for({"i1": 5})))
        assert page.locator("img").count() == 0
        assert all(url.startswith(str(client.base_url)) for url in asked)


def test_a_new_file_is_picked_up_and_a_bad_one_is_not(client, rec, path):
    def served(_=None):
        return items(client.get("/recommendations?user=u1"))

    newer = recommender(seed=1)
    old, new = (list(each.recommend("u1").item) for each in (rec, newer))
    with ThreadPoolExecutor(2) as pool:
        during = pool.map(served, range(1500))
        newer.save(path)
        assert all(found in (old, new) for found in during)
    wait_for(lambda: served() == new)
    path.write_bytes(path.read_bytes()[:-10])
    wait_for(lambda: client.get("/health").json()["stale"])
    assert served() == new
    rec.save(path)
    wait_for(lambda: served() == old)
