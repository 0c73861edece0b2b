"""Which column of a table is the user, the item, the rating and the time."""

import re
from collections.abc import Hashable, Mapping, Sequence

from cf_lrmc.errors import DataError

Column = Hashable | None

_USUAL_NAMES = {
    "user": {"user", "userid", "uid", "customer", "customerid", "reviewerid"},
    "item": {"item", "itemid", "iid", "movie", "movieid", "product", "productid", "isbn", "asin"},
    "rating": {"rating", "ratings", "score", "stars", "bookrating", "overall"},
    "timestamp": {"timestamp", "time", "date", "datetime"},
}
_REQUIRED = ("user", "item", "rating")


def role_of(name: Hashable) -> str | None:
    """The role that a column's name suggests."""
    letters = re.sub(r"[\W_]", "", str(name).lower())
    return next((role for role, usual in _USUAL_NAMES.items() if letters in usual), None)


def find_columns(names: Sequence[Hashable], given: Mapping[str, Column]) -> dict[str, int]:
    """The position of each role: as given, else by its usual name, else by what is left."""
    found = {role: _position(names, role, to) for role, to in given.items() if to is not None}
    if len(set(found.values())) < len(found):
        raise DataError(f"One column cannot play two roles: {found} (counting from 0).")
    for role in [role for role in _USUAL_NAMES if role not in found]:
        named = [at for at, name in enumerate(names) if role_of(name) == role]
        named = [at for at in named if at not in found.values()]
        if len(named) == 1:
            found[role] = named[0]

    missing = [role for role in _REQUIRED if role not in found]
    spare = [at for at in range(len(names)) if at not in found.values()]
    unnamed = list(names) == list(range(len(names)))
    if missing and (len(spare) < len(missing) or (len(spare) > len(missing) and not unnamed)):
        options = ", ".join(f"{role}=" for role in missing)
        raise DataError(
            f"Cannot tell which of the columns {list(names)} holds the {' and '.join(missing)}. "
            f"Say so with {options}, by name or by position from 0."
        )
    return found | dict(zip(missing, spare, strict=False))


def _position(names: Sequence[Hashable], role: str, column: Hashable) -> int:
    if column in names:
        return list(names).index(column)
    if isinstance(column, int) and 0 <= column < len(names):
        return column
    raise DataError(f"{role}={column!r} is not among the columns {list(names)}.")
