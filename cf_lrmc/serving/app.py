"""The routes."""

import base64
import hashlib
import re
from collections.abc import Callable
from importlib.metadata import version
from importlib.resources import files
from typing import Annotated, Any

import fastapi
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse

from cf_lrmc.data.ids import UNKNOWN
from cf_lrmc.errors import DataError, ParameterError
from cf_lrmc.recommend.query import By, Query
from cf_lrmc.serving import schema
from cf_lrmc.serving.guard import Guard, Reply
from cf_lrmc.serving.live_model import LiveModel, Served

# Below this many items a list is made sooner than another thread could be woken.
_QUICK_ITEMS = 30_000

Length = Annotated[int, fastapi.Query(ge=1, le=schema.MAX_N)]


def create_app(live: LiveModel, token: str | None = None) -> fastapi.FastAPI:
    app = fastapi.FastAPI(
        title="cf-lrmc",
        version=version("cf-lrmc"),
        docs_url=None,  # both viewers load scripts from elsewhere
        redoc_url=None,
        default_response_class=Reply,
        responses={"4XX": {"model": schema.Problem}},
        exception_handlers={
            RequestValidationError: _explain,
            DataError: _explain,
            ParameterError: _explain,
        },
    )
    app.add_middleware(Guard, token=token)
    page = files("cf_lrmc.serving").joinpath("page.html").read_text(encoding="utf-8")
    page_headers = {"Content-Security-Policy": _policy(page)}

    async def answer(work: Callable[[Served], Any], quick: bool = False) -> Reply:
        served = live.current
        if quick and len(served.model.items) < _QUICK_ITEMS:
            return Reply(work(served))
        return Reply(await run_in_threadpool(work, served))

    @app.get("/recommendations", response_model=schema.Listing)
    async def recommend(user: str, n: Length = 10, by: By = "relevance") -> Reply:
        """The best items for a user. An unknown one gets popular items, and `cold`."""
        query = Query(users=[user], n=n, by=by)
        return await answer(lambda served: served.listing(served.lister.one(query)), quick=True)

    @app.post("/recommendations", response_model=schema.Listing)
    async def recommend_for(body: schema.NewUser) -> Reply:
        """The best items for someone known only by these ratings."""
        query = Query(history=body.ratings, n=body.n, by=body.by)
        return await answer(lambda served: served.listing(served.lister.one(query)))

    @app.post("/predictions", response_model=schema.Predictions)
    async def predict(body: schema.Pairs) -> Reply:
        """The predicted rating of each pair."""
        return await answer(lambda served: _predict(served, body.pairs))

    @app.get("/similar", response_model=schema.Listing)
    async def similar(item: str, n: Length = 10) -> Reply:
        """The items most like this one."""
        if live.current.model.items.code(item) == UNKNOWN:
            return Reply({"detail": f"There is no item {item!r}."}, 404)
        return await answer(lambda s: s.listing(s.lister.similar([item], Query(n=n))), quick=True)

    @app.get("/items", response_model=schema.Matches)
    async def search(
        q: Annotated[str, fastapi.Query(max_length=schema.MAX_QUERY_LENGTH)] = "", n: Length = 10
    ) -> Reply:
        """The most rated items whose title has every word of `q`."""
        return await answer(lambda served: served.search(q, n))

    @app.get("/health")
    async def health() -> Reply:
        """`stale` says that the file has changed, but could not be loaded."""
        served = live.current
        sizes = {"users": len(served.model.users), "items": len(served.model.items)}
        scale = served.model.likes.scale._asdict() if served.model.likes else None
        about = {"algorithm": served.model.provenance.algorithm, "scale": scale}
        return Reply({"status": "ok", "stale": live.is_stale} | sizes | about)

    @app.get("/", response_class=HTMLResponse)
    async def home() -> HTMLResponse:
        """A page to try the model on."""
        return HTMLResponse(page, headers=page_headers)

    return app


def _predict(served: Served, pairs: list[schema.Pair]) -> dict[str, Any]:
    users, items = [pair.user for pair in pairs], [pair.item for pair in pairs]
    ratings, colds = served.lister.predict(users, items)
    return {
        "predictions": [
            {"user": pair.user, "item": pair.item, "rating": rating, "cold": cold}
            for pair, rating, cold in zip(pairs, ratings.tolist(), colds.tolist(), strict=True)
        ]
    }


async def _explain(request: fastapi.Request, error: Exception) -> Reply:
    """FastAPI's own reply echoes the input, which may be a NaN that JSON cannot hold."""
    detail = str(error)
    if isinstance(error, RequestValidationError):
        faults = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:3])
        detail = "; ".join(faults)
        if request.method == "POST" and "json" not in request.headers.get("content-type", ""):
            detail = "Send the body with the header `Content-Type: application/json`."
    return Reply({"detail": detail[:1000]}, 422)


def _policy(page: str) -> str:
    """Only the page's own script and style may run, and they may call only this service."""
    sources = (
        f"{tag}-src 'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
        for tag, text in re.findall(r"(?s)<(script|style)>(.*?)</\1>", page)
    )
    return "; ".join(["default-src 'none'", "connect-src 'self'", "img-src data:", *sources])
