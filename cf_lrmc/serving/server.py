"""The processes that answer on a socket, and the deadlines of their connections."""

import asyncio
import multiprocessing
import os
import signal
import socket
import tempfile
import threading
from functools import partial
from pathlib import Path
from typing import Any

import h11
import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.supervisors import Multiprocess

from cf_lrmc.kernels.threads import using_threads
from cf_lrmc.serving.app import create_app
from cf_lrmc.serving.live_model import LiveModel
from cf_lrmc.serving.monitoring import SHARED_FOLDER

# For a whole request to arrive; and once a stop is asked for, for that and for the replies.
READ_SECONDS, LAST_READ_SECONDS, STOP_SECONDS = 10.0, 1.0, 5

_LATE = b'{"detail": "The request did not arrive in time."}'
_LATE_REPLY = (
    b"HTTP/1.1 408 Request Timeout\r\ncontent-type: application/json\r\nconnection: close\r\n"
    b"content-length: %d\r\n\r\n%s" % (len(_LATE), _LATE)
)


class TimedProtocol(H11Protocol):
    """uvicorn times only the pause between requests, and would wait for ever for half of one."""

    _timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._allow(READ_SECONDS)

    def handle_events(self) -> None:
        super().handle_events()
        if self.conn.their_state not in (h11.IDLE, h11.SEND_BODY):
            self._allow(None)
        elif not self._timer:
            self._allow(READ_SECONDS)

    def connection_lost(self, exc: Exception | None) -> None:
        self._allow(None)
        super().connection_lost(exc)

    def shutdown(self) -> None:
        super().shutdown()
        if self._timer:
            self._allow(LAST_READ_SECONDS)

    def _allow(self, seconds: float | None) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None if seconds is None else self.loop.call_later(seconds, self._give_up)

    def _give_up(self) -> None:
        has_begun = self.conn.their_state is h11.SEND_BODY or self.conn.trailing_data[0]
        if has_begun and self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            self.transport.write(_LATE_REPLY)
        self.transport.close()


def run(live: LiveModel, listener: socket.socket, **options: Any) -> None:
    """In this process, until a signal. The `options` are those of `create_app`."""
    with using_threads(None):  # so that BLAS wakes no thread for a list's small products
        uvicorn.Server(_config(create_app(live, **options))).run([listener])


def run_workers(path: Path, listener: socket.socket, workers: int, **options: Any) -> None:
    """In several processes, each with its own copy of the model. One that dies is replaced."""
    # The workers are the parallelism: more threads in each would only compete.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory(prefix="cf-lrmc-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        app = partial(_worker_app, path, **options)
        # Reading a large model holds up a worker's answer to the supervisor.
        config = _config(app, factory=True, workers=workers, timeout_worker_healthcheck=120)
        Multiprocess(config, [listener]).run()


def _config(app: Any, **more: Any) -> uvicorn.Config:
    return uvicorn.Config(
        app,
        http=TimedProtocol,
        ws="none",
        access_log=False,
        timeout_graceful_shutdown=STOP_SECONDS,
        **more,
    )


def _worker_app(path: Path, **options: Any) -> FastAPI:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    return create_app(LiveModel(path), **options)


def _stop_with_parent() -> None:
    """A supervisor that is killed cannot stop its workers, which would keep the port."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
