"""The graph-CNN completer. Only `network` and `training` import torch."""
