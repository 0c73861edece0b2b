"""Filling in the missing pixels of an image."""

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
    """Fill in the missing pixels of a grey or colour image, one channel at a time.

    Args:
        image: an array of height x width, or of height x width x channels.
        mask: True where a pixel is missing, for all channels or for each. NaN pixels are missing
            too. With no mask and no NaN, the missing pixels are the salt and pepper: those at the
            image's lowest and highest value.
        algorithm: a name from `algorithms()`.
        **parameters: passed to `complete`. By default `max_iter` is 300 and `check` is False,
            since a photograph is only nearly low-rank.

    Returns:
        A copy with the image's shape and type. Known pixels are unchanged, and filled ones lie
        within the range of their channel's known pixels.

    Raises:
        DataError: if the image is not a real array of two or three dimensions, the mask has
            another shape, or a channel has no known pixel.
        ParameterError: if the algorithm is unknown, or a parameter's value is not valid.

    Examples:
        >>> import numpy as np
        >>> image = np.add.outer(np.arange(0, 100, 5), np.arange(0, 60, 3)).astype(np.uint8)
        >>> scratch = np.eye(20, dtype=bool)
        >>> damaged = np.where(scratch, 0, image)
        >>> inpaint(damaged, scratch, "asd", rank=2)[scratch][5:10].tolist()
        [40, 48, 56, 64, 72]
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

    parameters = {"max_iter": _MAX_ITER, "check": False} | _DEFAULTS.get(algorithm, {}) | parameters
    for channel, gaps in zip(np.moveaxis(channels, 2, 0), np.moveaxis(missing, 2, 0), strict=True):
        if gaps.all():
            raise DataError("Every pixel of a channel is missing. Give a mask that leaves some.")
        known = channel[~gaps]
        done = complete(np.where(gaps, np.nan, channel - known.mean()), algorithm, **parameters)
        channel[gaps] = np.clip(done.to_dense()[gaps] + known.mean(), known.min(), known.max())
    filled = channels if pixels.dtype.kind == "f" else channels.round()
    return filled.reshape(pixels.shape).astype(pixels.dtype)
