"""Quick measurements that between them reach every kernel of the measuring path."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from arraysmith_server.arrays import geometry
from arraysmith_server.blob import Blob
from arraysmith_server.elements.array import AntennaArray
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.elements.embedded import Embedded
from arraysmith_server.elements.solver_data import FarFields
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.regions import AzElSector, Cone, KeepOut
from arraysmith_server.requirement.requirement import Requirement


def tiny_embedded(ports: int) -> Embedded:
    values = np.ones((1, ports, 2, 4, 4)) * np.cos(np.linspace(0, 1.5, 4))[:, None]
    blob = Blob.of(values)
    return Embedded(FarFields(blob.id, blob, "", (), ports, 90.0, 4, 4, True, False), None)


def tiny_measurements() -> Iterator[tuple[AntennaArray, Requirement]]:
    """The commonest first."""
    flat = AntennaArray.uniform(geometry.rings(2))
    yield AntennaArray.uniform(geometry.rings(6)), Requirement()
    uneven = replace(
        flat, positions_wl=flat.positions_wl + np.outer(np.arange(19) % 3, [0, 0, 0.01])
    )
    keep_out = KeepOut(Cone(70.0, 0.0, 2.0), -20.0)
    yield uneven, Requirement(scan=Cone(0.0, 0.0, 10.0), cuts_deg=(0.0,), keep_outs=(keep_out,))
    sector, mask = AzElSector(-5.0, 5.0, 0.0, 0.0), Mask((0.0,), (-10.0,))
    yield replace(flat, element=Cosine(1.0)), Requirement(scan=sector, mask=mask)
    yield replace(flat, element=tiny_embedded(len(flat))), Requirement()
