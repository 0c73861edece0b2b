"""Requests per second and latency of `cf-lrmc serve`, on loopback, with MovieLens 1M."""

import http.client
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
from common import print_table

import cf_lrmc

CLIENTS, REQUESTS_EACH = 8, 1000


def client(port: int, route: str, seed: int) -> list[float]:
    times = []
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as link:
        for user in np.random.default_rng(seed).integers(1, 6041, REQUESTS_EACH):
            began = time.perf_counter()
            link.request("GET", route.format(user))
            (reply := link.getresponse()).read()
            times.append(time.perf_counter() - began)
            assert reply.status == 200
    return times


def load(port: int, route: str) -> list[str]:
    client(port, route, 0)  # waits for the start, and warms up
    began = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        times = np.ravel(list(pool.map(lambda seed: client(port, route, seed), range(CLIENTS))))
    rate = len(times) / (time.perf_counter() - began)
    latencies = (f"{1000 * np.quantile(times, share):.1f}" for share in (0.5, 0.99))
    return [f"`{route.partition('?')[0]}`", f"{rate:,.0f}", *latencies]


with tempfile.TemporaryDirectory() as folder:
    cf_lrmc.ALS().fit(cf_lrmc.load("ml-1m")).to_recommender().save(path := f"{folder}/model.lrmc")
    command = [sys.executable, "-m", "cf_lrmc", "serve", path, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            port = int(re.search(r":(\d+)$", server.stderr.readline())[1])
            print_table(
                ["Route", "Requests per second", "Median ms", "p99 ms"],
                (load(port, route) for route in ("/health", "/recommendations?user={}")),
            )
        finally:
            server.terminate()
