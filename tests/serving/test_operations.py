import asyncio
import hashlib
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import uvicorn
from prometheus_client.parser import text_string_to_metric_families

from cf_lrmc.cli.serve import exposure
from cf_lrmc.serving import server
from tests.helpers import lists_of, stars
from tests.serving.service import TOKEN, items, recommender, serving, wait_for

HALF_A_BODY = b"POST /predictions HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n%s\r\n{"


def count(client, route, status):
    families = text_string_to_metric_families(client.get("/metrics").text)
    labels = {"method": "GET", "route": route, "status": status}
    return sum(
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == "cf_lrmc_requests_total" and sample.labels == labels
    )


def test_health_names_the_file_and_answers_head(service, client):
    about = client.get("/health").json()["model"]
    assert about["sha256"] == hashlib.sha256(service.path.read_bytes()).hexdigest()
    assert (about["trained"][:2], about["updated"]) == ("20", None)
    head = client.head("/health")
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == client.get("/health").headers["content-length"]


def test_requests_are_counted_and_logged_without_their_text(service, client):
    before = count(client, "other", "404")
    client.post("/recommendations/batch?secret", json={"users": ["secret"]})
    client.get("/secret")
    assert count(client, "other", "404") == before + 1
    text = service.log.read_text()
    lines = [json.loads(line) for line in text.splitlines() if line.startswith("{")]
    assert ("/recommendations/batch", 200) in [(line["route"], line["status"]) for line in lines]
    assert not [word for word in ("secret", TOKEN) if word in text + client.get("/metrics").text]


def test_the_token_guards_all_but_the_page_and_health(client):
    for header in ("", "Bearer wrong", f"Basic {TOKEN}", b"Bearer \xe9"):
        routes = "/", "/health", "/items", "/recommendations?user=u1", "/metrics", "/features"
        found = [client.get(r, headers={"Authorization": header}).status_code for r in routes]
        assert found == [200, 200, 401, 401, 401, 401]


def test_exposure_without_a_token_is_warned_of():
    assert "CF_LRMC_TOKEN" in exposure("0.0.0.0", "")
    assert not exposure("0.0.0.0", TOKEN)
    assert not exposure("::1", "")


def test_a_new_file_is_picked_up_and_a_bad_one_is_not(service, client, rec):
    def served(_=None):
        return items(client.get("/recommendations?user=u1"))

    newer, path = recommender(seed=1), service.path
    old, new = (list(each.recommend("u1").item) for each in (rec, newer))
    with ThreadPoolExecutor(2) as pool:
        during = pool.map(served, range(500))
        newer.save(path)
        assert all(found in (old, new) for found in during)
    wait_for(lambda: served() == new)
    path.write_bytes(path.read_bytes()[:-10])
    wait_for(lambda: client.get("/health").json()["stale"])
    assert served() == new
    service.switch_to(lists_of(stars(users=9)[["user", "item"]], rerank=False))
    wait_for(lambda: "far smaller: 9 users instead of 40" in service.log.read_text())
    service.switch_to(rec)
    assert served() == old


@pytest.mark.parametrize(
    ("sent", "statuses"),
    [
        (b"", []),
        (b"GET / HTTP/1.1\r\nHo", [b"408"]),
        (HALF_A_BODY % b"", [b"408"]),
        (b"GET / HTTP/1.1\r\nHost: a\r\n\r\nGET / HT", [b"204", b"408"]),
    ],
)
def test_a_request_has_a_deadline_and_its_reply_does_not_count(monkeypatch, sent, statuses):
    async def slow(scope, receive, send):
        while (await receive()).get("more_body"):
            pass
        await asyncio.sleep(0.3)
        await send({"type": "http.response.start", "status": 204})
        await send({"type": "http.response.body"})

    monkeypatch.setattr(server, "READ_SECONDS", 0.2)
    config = uvicorn.Config(slow, http=server.TimedProtocol, lifespan="off", log_config=None)
    running = uvicorn.Server(config)
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        with socket.create_connection(listener.getsockname(), timeout=30) as link:
            link.sendall(sent)
            pool.submit(running.run, [listener])
            try:
                replies = link.makefile("rb").read().split(b"HTTP/1.1 ")[1:]
            finally:
                running.should_exit = True
        assert [reply[:3] for reply in replies] == statuses


def test_workers_share_their_counts_and_stop_despite_a_stalled_request(rec, tmp_path):
    rec.save(path := tmp_path / "model.lrmc")
    with serving(path, "--workers", "2") as (_, process, client, log):
        wait_for(lambda: log.read_text().count("startup complete") == 2)
        for _ in range(30):
            reply = client.get("/recommendations?user=u1", headers={"Connection": "close"})
            assert items(reply) == list(rec.recommend("u1").item)
        wait_for(lambda: count(client, "/recommendations", "200") == 30)
        with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=30) as stalled:
            stalled.sendall(HALF_A_BODY % f"Authorization: Bearer {TOKEN}\r\n".encode())
            client.get("/health")
            process.terminate()
            assert stalled.recv(12) == b"HTTP/1.1 408"
            process.wait(30)
        with pytest.raises(httpx.TransportError):
            client.get("/health")
    assert "Traceback" not in log.read_text()
