"""Which column of a table is the user, the item, the rating and the time."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from cf_lrmc.data.values import GROUPED_EPOCH
from cf_lrmc.errors import DataError

Column = Hashable | None

# For each role, patterns in order of preference, on names reduced to their letters and digits.
_USUAL_NAMES = {
    "user": ["(user|customer|cust|reviewer|member|rater|person)(id|idx)?|uid", "username"],
    "item": [
        "(item|movie|film|product|book|anime|joke|song|track|business|artist)(id|idx)?|iid|isbn|asin",
        "parentasin",
    ],
    "rating": ["(user|book|movie|star)?ratings?|stars|overall", "score|rate|value|grade"],
    "timestamp": [
        "timestamp|unixreviewtime",
        "(rating|review|event|invoice|order|purchase)?(time|date|datetime)|ts|(rat|creat)edat",
    ],
    "title": ["(movie|book|item|product)?title", "(movie|item|product)?name", "description"],
    "weight": [
        "weights?",
        "(play|listen|view|click|purchase|event)?(count|cnt)s?|quantity|qty|freq(uency)?"
        "|(n|num)?(play|listen|view|click|purchase)s",
    ],
    "event": ["(event|action|behaviou?r|interaction)(type|name)?"],
}
_RATINGS_ROLES = ("user", "item", "rating")
_SAMPLE = 1000


def role_of(name: Hashable) -> str | None:
    """The role that a column's name suggests."""
    return next((role for role in _USUAL_NAMES if _preference(role, name) is not None), None)


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Where the index is named like a user, an item or a rating."""
    named = [name for name in frame.index.names if role_of(name) and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def is_unnamed(frame: pd.DataFrame) -> bool:
    return frame.columns.equals(pd.RangeIndex(frame.shape[1]))


def is_saved_index(name: Hashable) -> bool:
    """As pandas, R and Arrow head the row numbers that they save."""
    pattern = r"|Unnamed: \d+|index|level_0|__index_level_\d__|X|\.\.\.1|row[._ ]?names"
    return isinstance(name, str) and bool(re.fullmatch(pattern, name))


def find_columns(
    frame: pd.DataFrame, given: Mapping[str, Column], roles: Sequence[str] = _RATINGS_ROLES
) -> dict[str, int]:
    """The position of each role, and of the time if there is one.

    As given, else by its usual name, else by the order of the columns that are left.
    """
    names: list[Hashable] = list(frame.columns)
    found = {role: _position(names, role, to) for role, to in given.items() if to is not None}
    if len(set(found.values())) < len(found):
        raise DataError(f"One column cannot play two roles: {found} (counting from 0).")
    for role in (*roles, "timestamp"):
        free = [at for at in range(len(names)) if at not in found.values()]
        if role not in found and (at := best_named(names, free, role, role in roles)) is not None:
            found[role] = at

    if "item" not in found and "title" not in roles:  # titles can serve as ids
        free = [at for at in range(len(names)) if at not in found.values()]
        if (at := best_named(names, free, "title", needed=False)) is not None:
            found["item"] = at

    missing = [role for role in roles if role not in found]
    spare = [at for at in range(len(names)) if at not in found.values()]
    spare = [at for at in spare if not is_saved_index(names[at])]
    unnamed = is_unnamed(frame)
    if len(spare) > len(missing):
        spare = [at for at in spare if frame.iloc[:_SAMPLE, at].notna().any()] or spare
    if unnamed and len(spare) > len(missing) > 0 and "user" in missing and _has_index(frame):
        raise DataError(
            "Its first column counts up, so it may be row numbers or users. Give user=0 or user=1, "
            "with item= and rating=."
        )
    # Titles often follow an id under any name, with more columns after them.
    in_order = unnamed or "title" in roles
    if missing == ["rating"] and not spare:
        raise DataError(
            "It has users and items, but no ratings. If it is a log of events, use load_events."
        )
    if missing and (len(spare) < len(missing) or (len(spare) > len(missing) and not in_order)):
        raise DataError(
            f"Cannot tell which of the columns {names[:12]} holds the {' and '.join(missing)}. "
            f"Say so with {', '.join(f'{role}=' for role in missing)}, by name or by position "
            'from 0, or give layout="wide" if each column is an item.'
        )
    found |= dict(zip(missing, spare, strict=False))
    rest = [at for at in spare if at not in found.values()]
    if (
        unnamed
        and rest
        and "timestamp" not in found
        and _looks_like_time(frame.iloc[:_SAMPLE, rest[-1]])
    ):
        found["timestamp"] = rest[-1]
    return found


def find_event_columns(
    frame: pd.DataFrame, given: Mapping[str, Column], typed: bool
) -> dict[str, int]:
    """The user and the item, and whichever of weight, event type, time and title there are."""
    names: list[Hashable] = list(frame.columns)
    found = {role: _position(names, role, to) for role, to in given.items() if to is not None}
    for role in ("weight", "event"):
        free = [at for at in range(len(names)) if at not in found.values()]
        if role not in found and (at := best_named(names, free, role, True)) is not None:
            found[role] = at
    found = find_columns(frame, {role: names[at] for role, at in found.items()}, ("user", "item"))
    free = [at for at in range(len(names)) if at not in found.values()]
    if (at := best_named(names, free, "title", False)) is not None:
        found["title"] = at
    if typed and "event" not in found:
        raise DataError(f"Cannot tell which of {names[:12]} holds the types. Say so with event=.")
    return found


def _preference(role: str, name: Hashable) -> int | None:
    letters = re.sub(r"[\W_]", "", str(name).lower())
    return next((at for at, p in enumerate(_USUAL_NAMES[role]) if re.fullmatch(p, letters)), None)


def best_named(names: Sequence[Hashable], free: list[int], role: str, needed: bool) -> int | None:
    """`movieId` wins over `movie`, and `rating` over `score`. A tie is left to the user."""
    ranks = {
        at: (preference, not str(names[at]).strip().lower().endswith("id"))
        for at in free
        if (preference := _preference(role, names[at])) is not None
    }
    best = [at for at, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) > 1 and needed:
        tied = " and ".join(repr(names[at]) for at in best)
        raise DataError(f"Both {tied} could hold the {role}. Choose with {role}=.")
    return best[0] if best else None


def _position(names: Sequence[Hashable], role: str, column: Hashable) -> int:
    if column in names:
        return list(names).index(column)
    if isinstance(column, int) and 0 <= column < len(names):
        return column
    raise DataError(f"{role}={column!r} is not among the columns {list(names)[:12]}.")


def _has_index(frame: pd.DataFrame) -> bool:
    """Row numbers from 0 or 1, unless a time in the fourth column says that they are users."""
    first = pd.to_numeric(frame.iloc[:_SAMPLE, 0].astype(object), errors="coerce").to_numpy(float)
    counts_up = len(first) > 2 and first[0] in (0, 1) and bool((np.diff(first) == 1).all())
    return counts_up and not (frame.shape[1] == 4 and _looks_like_time(frame.iloc[:_SAMPLE, 3]))


def _looks_like_time(column: "pd.Series[str]") -> bool:
    text = column.dropna().astype(str)
    epoch_or_date = rf"\d{{8,}}(\.\d*)?$|{GROUPED_EPOCH}$|\d+[-/.]\w+[-/.]\d+"
    return len(text) > 0 and bool(text.str.match(epoch_or_date).all())
