"""Filling in the missing pixels of an image."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cf_lrmc.completion import complete
from cf_lrmc.errors import DataError

# An image is only nearly low-rank, so the path stops short of matching every pixel.
_DEFAULTS = {"soft-impute": {"reg": 0.01, "tol": 1e-4}}
_MAX_ITER = 300


def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    algorithm: str = "soft-impute",
    **parameters: Any,
) -> NDArray[Any]:
    """A copy of a grey or colour image, with the pixels where `mask` is True filled in.

    Without a mask those are the NaN pixels or, if there are none, the salt and pepper: the ones at
    the image's lowest and highest value. `algorithm` and `parameters` go to `complete`.
    """
    pixels = np.asarray(image)
    if pixels.ndim not in (2, 3) or pixels.dtype.kind not in "iuf" or not pixels.size:
        raise DataError(f"Expected a real image, not {pixels.dtype} of shape {pixels.shape}.")
    channels = np.atleast_3d(pixels).astype(float)
    missing = np.isnan(channels)
    if mask is not None:
        if np.shape(mask) not in (pixels.shape, pixels.shape[:2]):
            raise DataError(
                f"The mask's shape is {np.shape(mask)}, and the image's {pixels.shape}."
            )
        missing |= np.atleast_3d(np.asarray(mask, bool))
    elif not missing.any():
        missing = (channels == channels.min()) | (channels == channels.max())

    parameters = {"max_iter": _MAX_ITER} | _DEFAULTS.get(algorithm, {}) | parameters
    for channel, gaps in zip(np.moveaxis(channels, 2, 0), np.moveaxis(missing, 2, 0), strict=True):
        if gaps.all():
            raise DataError("Every pixel of a channel is missing. Give a mask that leaves some.")
        known = channel[~gaps]
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "The entries cannot determine"
            )  # as of any photograph
            done = complete(np.where(gaps, np.nan, channel - known.mean()), algorithm, **parameters)
        channel[gaps] = np.clip(done.to_dense()[gaps] + known.mean(), known.min(), known.max())
    filled = channels if pixels.dtype.kind == "f" else channels.round()
    return filled.reshape(pixels.shape).astype(pixels.dtype)
