"""Reading and writing users' files. Every fault is a ValueError with the file, the line and the cause."""

from .matrices import read_covariance, read_window
from .measurement import Measurement, read_measurement
from .reading import read_table
from .spectrum import read_spectrum
from .writing import write_table

__all__ = [
    "Measurement",
    "read_covariance",
    "read_measurement",
    "read_spectrum",
    "read_table",
    "read_window",
    "write_table",
]
