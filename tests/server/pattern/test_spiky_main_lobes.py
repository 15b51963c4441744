"""A spiky main lobe has no safe radius, so any point might need a ray of its own."""

import numpy as np

from arraysmith_server.arrays import geometry
from arraysmith_server.pattern import sidelobes
from arraysmith_server.pattern.field import Field
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.requirement import Requirement
from tests.support.arrays import jittered, weighted


def test_only_high_points_of_the_rim_get_a_ray(monkeypatch):
    positions = jittered(geometry.rectangle(60, 2))
    found = Measurement(weighted(positions, np.ones(len(positions))), Requirement(steer=0.2j))
    lobe, field = found.main_lobe, found.field
    assert np.isinf(lobe.reach)
    rim = field.rim(np.linspace(0, 2 * np.pi, 4000))
    every = np.where(lobe.holds(rim), -1.0, field.power(rim))

    rays, trace = [], Field.trace
    monkeypatch.setattr(
        Field,
        "trace",
        lambda self, at, *more, **named: rays.extend(at) or trace(self, at, *more, **named),
    )
    some = sidelobes._powers_outside(lobe, field, rim, share=0.5)

    is_high = np.maximum(some, every) >= 0.5 * every.max()
    assert np.array_equal(some[is_high], every[is_high])
    assert 0 < len(rays) < len(rim) / 4
