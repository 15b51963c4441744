"""Reads what a solver or a range says of real elements: far fields and S-matrices.

Only the names below are public; the modules in this package are not.
"""

from arraysmith.radiation.data import FarFields, SMatrix
from arraysmith.radiation.reading import read_element, read_embedded
from arraysmith.radiation.touchstone import read_coupling

__all__ = ["FarFields", "SMatrix", "read_coupling", "read_element", "read_embedded"]
