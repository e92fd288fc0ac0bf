"""From a survey's files, in any format, to one `Observation`."""

from ...tables import read_table
from ...tables.hdf5 import is_hdf5
from ..observation import Observation
from . import desi, tabulated
from .options import SurveyOptions

__all__ = ["SurveyOptions", "observe"]


def observe(options: SurveyOptions) -> Observation:
    """Read, check and cut what the options name. The format is told from the contents of `data`."""
    options.require("data")
    file = options.file("data")
    if is_hdf5(file):
        return desi.observe(options)
    if file.suffix.lower() in (".h5", ".hdf5"):
        read_table(file)  # says what is wrong with it, before options are asked for that HDF5 would not need
    return tabulated.observe(options)
