"""The bodies of requests and replies, and their limits."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictInt, StrictStr

from cf_lrmc.recommend.query import By

MAX_BODY_BYTES, MAX_N, MAX_PAIRS, MAX_QUERY_LENGTH = 2**20, 1000, 10_000, 200

Id = StrictStr | StrictInt | StrictFloat


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class NewUser(_Body):
    ratings: Annotated[dict[str, StrictFloat] | list[Id], Field(max_length=MAX_PAIRS)]
    n: Annotated[StrictInt, Field(ge=1, le=MAX_N)] = 10
    by: By = "relevance"


class Pair(_Body):
    user: Id
    item: Id


class Pairs(_Body):
    pairs: Annotated[list[Pair], Field(max_length=MAX_PAIRS)]


class Item(BaseModel):
    item: Id
    title: str | None


class ScoredItem(Item):
    score: float
    rating: float | None = None


class Listing(BaseModel):
    items: list[ScoredItem]
    cold: bool
    unknown_items: list[Id]
    short: str | None = None


class Matches(BaseModel):
    items: list[Item]


class Prediction(Pair):
    rating: float
    cold: bool


class Predictions(BaseModel):
    predictions: list[Prediction]


class Problem(BaseModel):
    detail: str
