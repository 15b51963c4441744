"""MATLAB's -v7.3 files, and plain HDF5 ones. h5py loads on first use."""

import io
from typing import Any

import numpy as np

from arraysmith.errors import InvalidInputError
from arraysmith.formats.matfile import MatlabObject, Sparse
from arraysmith.formats.source import Source

SIGNATURES = (b"MATLAB 7.3 MAT", b"\x89HDF")

_MAX_DEPTH = 8
# What following a reference costs against the limit on unpacking, so that loops of them end.
_NODE_BYTES = 1024


def read_hdf5(source: Source, data: bytes) -> dict[str, Any]:
    """Variables by name, in the forms that `read_mat` gives."""
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            return _Reader(source, file, matlab=data.startswith(SIGNATURES[0])).members(file, 0)
    except InvalidInputError:
        raise
    except Exception as error:  # h5py maps the library's failures onto many built-in errors.
        raise source.error(
            "the HDF5 (-v7.3) file is damaged or cut short; save it again"
        ) from error


class _Reader:
    def __init__(self, source: Source, file: Any, *, matlab: bool) -> None:
        self._source = source
        self._file = file
        self._matlab = matlab
        self._unpacked_bytes = 0

    def members(self, group: Any, depth: int) -> dict[str, Any]:
        import h5py

        # Other kinds of link may lead to other files, and MATLAB keeps its insides under #.
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        found = {name: self._value(group[name], depth) for name in names if name[0] != "#"}
        if not self._matlab:
            found = {name: np.asarray(value) for name, value in group.attrs.items()} | found
        return found

    def _value(self, node: Any, depth: int) -> Any:
        self._count(_NODE_BYTES)
        if "OCTAVE_NEW_FORMAT" in node.attrs:
            raise self._source.error("this is Octave's own HDF5 form; save it again with -v7")
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_object_decode" in node.attrs or depth > _MAX_DEPTH:
            return MatlabObject()
        if "MATLAB_sparse" in node.attrs:
            return self._sparse(node)
        if not hasattr(node, "shape"):
            return self.members(node, depth + 1)
        if node.attrs.get("MATLAB_empty") or not node.size:
            return "" if kind == "char" else np.empty((0, 0))
        values = self._read(node)
        if values.dtype.names == ("real", "imag"):
            values = values["real"] + 1j * values["imag"]
        if not self._matlab:
            return values
        if values.dtype == object:  # A cell, or one field of a struct array.
            return [self._value(self._file[link], depth + 1) for link in values.ravel()]
        # MATLAB stores by columns, so every matrix comes out transposed.
        if kind != "char":
            return values.T
        rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in values.T]
        return rows[0] if len(rows) == 1 else [row.rstrip() for row in rows]

    def _read(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise self._source.error(f"{dataset.name} is kept in another file; save it in this one")
        self._count(dataset.size * dataset.dtype.itemsize)
        return np.asarray(dataset[()])

    def _count(self, size_bytes: int) -> None:
        self._unpacked_bytes += size_bytes
        self._source.check_unpacked(self._unpacked_bytes)

    def _sparse(self, group: Any) -> Sparse:
        starts = self._read(group["jc"]).astype(np.int64)
        # A matrix of zeros has neither rows nor values.
        rows, values = (self._read(group[n]) if n in group else np.empty(0) for n in ("ir", "data"))
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        return Sparse.from_columns(shape, starts, rows, values)
