"""Saving and opening a model. docs/model-file.md has the format."""

import os

from cf_lrmc.errors import DataError
from cf_lrmc.models.trained import TrainedModel
from cf_lrmc.storage import format_1
from cf_lrmc.storage.container import pack, unpack

# How a header that is not as it should be shows itself.
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, RecursionError, OverflowError)


def write_model(path: str | os.PathLike[str], model: TrainedModel) -> None:
    pack(path, *format_1.encode(model))


def read_model(path: str | os.PathLike[str]) -> TrainedModel:
    try:
        return format_1.decode(*unpack(path))
    except DataError:
        raise
    except _MALFORMED as error:
        raise DataError(f"{path} is malformed ({error}). Save it again with cf-lrmc.") from error
