"""The array factor's matrix, folded onto the unknowns as it is made."""

import numpy as np

from arraysmith_server.jit import kernel
from arraysmith_server.ndarrays import Complexes, Floats, Ints
from arraysmith_server.pattern.direct import cos_sin


@kernel
def fill_rows(
    axes_wl: Floats,
    values: Complexes,
    starts: Ints,
    offsets: Floats,
    scales: Floats,
    rows: Floats,
) -> None:
    """`rows` is samples x parts x unknowns; with one part, the imaginary one is left out.

    Unknown k drives the terms `starts[k]:starts[k + 1]`, with `values`, at `axes_wl` (3 x terms).
    """
    x, y, z, re, im = axes_wl[0], axes_wl[1], axes_wl[2], values.real.copy(), values.imag.copy()
    real, imaginary = np.empty(len(x)), np.empty(len(x))
    for m in range(len(offsets)):
        u, v, c = offsets[m, 0], offsets[m, 1], offsets[m, 2]
        for n in range(len(x)):
            cosine, sine = cos_sin(x[n] * u + y[n] * v + z[n] * c)
            real[n], imaginary[n] = re[n] * cosine - im[n] * sine, re[n] * sine + im[n] * cosine
        for part in range(rows.shape[1]):
            terms, row = imaginary if part else real, rows[m, part]
            for k in range(len(row)):
                total = 0.0
                for n in range(starts[k], starts[k + 1]):
                    total += terms[np.uint64(n)]
                row[k] = scales[m] * total
