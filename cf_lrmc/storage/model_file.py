"""Saving and opening a model. docs/model-file.md has the format."""

import os

from cf_lrmc.errors import DataError
from cf_lrmc.models.trained import TrainedModel
from cf_lrmc.storage import format_1, format_2
from cf_lrmc.storage.container import VERSION, pack, unpack

# How a header that is not as it should be shows itself.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError)


def write_model(path: str | os.PathLike[str], model: TrainedModel) -> None:
    pack(path, VERSION, *format_2.encode(model))


def read_model(path: str | os.PathLike[str]) -> TrainedModel:
    try:
        version, header, arrays = unpack(path)
        return {1: format_1, 2: format_2}[version].decode(header, arrays)  # type: ignore[no-any-return]
    except DataError:
        raise
    except _MALFORMED as error:
        raise DataError(f"{path} is malformed ({error}). Save it again with cf-lrmc.") from error
