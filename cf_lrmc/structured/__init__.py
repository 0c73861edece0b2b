"""The survey's problems with more structure than a low rank."""

from cf_lrmc.structured.distances import complete_distances, localize
from cf_lrmc.structured.images import inpaint
from cf_lrmc.structured.linear import recover_linear
from cf_lrmc.structured.phase import retrieve_phase
from cf_lrmc.structured.psd import complete_psd
from cf_lrmc.structured.spectrum import line_spectrum

__all__ = [
    "complete_distances",
    "complete_psd",
    "inpaint",
    "line_spectrum",
    "localize",
    "recover_linear",
    "retrieve_phase",
]
