"""Reads engineers' array files as they are, and writes files that their tools open.

Only the names below are public; the modules in this package are not.
"""

from arraysmith.formats.indices import read_indices
from arraysmith.formats.masks import read_mask
from arraysmith.formats.output import atomic_write, check_path
from arraysmith.formats.reading import READ_FORMATS, read_layout
from arraysmith.formats.series import (
    check_data_path,
    write_history,
    write_pattern,
    write_subarrays,
    write_sweep,
    write_tradeoff,
)
from arraysmith.formats.writing import WRITE_FORMATS, check_writable, write_layout

__all__ = [
    "READ_FORMATS",
    "WRITE_FORMATS",
    "atomic_write",
    "check_data_path",
    "check_path",
    "check_writable",
    "read_indices",
    "read_layout",
    "read_mask",
    "write_history",
    "write_layout",
    "write_pattern",
    "write_subarrays",
    "write_sweep",
    "write_tradeoff",
]
