"""Whatever a file with a true checksum holds, it is refused, or it answers within its arrays."""

import contextlib
import warnings

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cf_lrmc import DataError, Recommender
from cf_lrmc.storage import container
from tests.bounds import run_with_bounds_checks
from tests.helpers import ROOT

SAMPLES = sorted((ROOT / "tests/stored").glob("model-*.lrmc"))
EDGES = [0, 1, -1, 3, 2**31 - 1, -(2**31), 2**40, 2**63 - 1, -(2**62)]
NUMBERS = st.sampled_from([*EDGES, 0.5, 1e-300, 1e11, 1e38, 1e300])
VALUES = st.recursive(
    NUMBERS | st.sampled_from([None, True, "", "mode", "nearest"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


def spoil_header(draw, part):
    key = draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
    if part[key] and isinstance(part[key], dict | list) and draw(st.booleans()):
        spoil_header(draw, part[key])
    elif draw(st.booleans()):
        part[key] = draw(VALUES)
    else:
        del part[key]


def spoil_array(draw, arrays):
    name = draw(st.sampled_from(list(arrays)))
    array = arrays[name]
    others = [array[1:], array[::-1], array.T, array[..., :0], array.astype("<f4"), array[None]]
    if array.size and draw(st.booleans()):
        edges = [*EDGES, np.nan, np.inf, 1e11, 1e-45] if array.dtype.kind == "f" else EDGES
        for _ in range(draw(st.integers(1, 3))):
            value = np.array(draw(st.sampled_from(edges))).astype(array.dtype)
            array.put(draw(st.integers(0, array.size - 1)), value)
    else:
        arrays[name] = others[draw(st.integers(0, len(others) - 1))]


@settings(max_examples=900, suppress_health_check=list(HealthCheck))
@given(st.data())
def spoiled_files_are_refused_or_work(data):
    version, header, arrays = container.unpack(data.draw(st.sampled_from(SAMPLES)))
    if data.draw(st.booleans()):
        spoil_header(data.draw, header)
    else:
        spoil_array(data.draw, arrays)
    container.pack("model.lrmc", version, header, arrays)
    try:
        rec = Recommender.load("model.lrmc")
    except DataError:
        return
    with warnings.catch_warnings(action="ignore"):
        item = rec.recommend("nobody").item[0]
        if "rating" in rec.recommend_all(n=3, include_seen=True):
            assert len(rec.recommend_all(n=3, by="rating"))
        rec.similar_items(item)
        with contextlib.suppress(DataError):  # the scale may have changed
            rec.recommend_for({item: 3})


def test_under_bounds_checks():
    run_with_bounds_checks(spoiled_files_are_refused_or_work)
