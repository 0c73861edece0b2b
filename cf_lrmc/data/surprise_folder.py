"""Surprise makes its data folder when it is imported, and fails where it cannot.

Importing this module first lets the package run without a writable home, as in a container.
"""

import os
from pathlib import Path

_VARIABLE = "SURPRISE_DATA_FOLDER"


def surprise_folder() -> Path:
    """Where Surprise keeps its downloads."""
    return Path(os.environ.get(_VARIABLE, os.path.expanduser("~/.surprise_data")))


try:
    surprise_folder().mkdir(parents=True, exist_ok=True)
except OSError:
    # Surprise is content with any path that exists. Worker processes inherit the variable.
    os.environ[_VARIABLE] = os.devnull
