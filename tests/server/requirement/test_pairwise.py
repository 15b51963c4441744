"""Every pair of options, measured and then checked by direct sums."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from arraysmith_server.arrays import geometry
from arraysmith_server.arrays.directions import to_uv
from arraysmith_server.elements.cosine import Cosine
from arraysmith_server.elements.dipole import Dipole
from arraysmith_server.elements.embedded import Embedded
from arraysmith_server.elements.feed import Feed
from arraysmith_server.pattern.measure import Measurement
from arraysmith_server.requirement.mask import Mask
from arraysmith_server.requirement.regions import AzElSector, Cone, KeepOut
from arraysmith_server.requirement.requirement import Requirement
from tests.support import patterns
from tests.support.arrays import on_uneven_ground, weighted
from tests.support.looks import Pattern, steering
from tests.support.oracle import directions

GRID = geometry.rectangle(8, 6)
TAPER = (
    np.cos(GRID[:, 0] / 1.5)
    * np.cos(GRID[:, 1] / 1.2)
    * np.random.default_rng(1).uniform(0.7, 1, 48)
)
LEVERS = GRID - (np.floor(GRID) + 0.5) * [1, 1, 0]
MASK, RATIOS, KEEP_OUT = ((25.0, 50.0), (-22.0, -15.0)), (0.9, 1.0, 1.1), Cone(72, 200, 7)
MAIN_LOBE_DEG = 34
OPTIONS = {
    "beams": ("steer", "cone", "sector"),
    "band": (False, True),
    "mask": (False, True),
    "element": ("isotropic", "cosine", "coupled", "embedded"),
    "heights": (False, True),
    "delay": (False, True),
    "keep_out": (False, True),
}


def covering_all_pairs():
    def pairs(case):
        return set(combinations(enumerate(case), 2))

    cases, chosen = list(product(*OPTIONS.values())), []
    missing = set().union(*map(pairs, cases))
    while missing:
        chosen.append(max(cases, key=lambda case: len(pairs(case) & missing)))
        missing -= pairs(chosen[-1])
    return [dict(zip(OPTIONS, case, strict=True)) for case in chosen]


def half_wave_dipole(ratio):
    def field(k):
        u = np.clip(k[..., :1], -1 + 1e-9, 1 - 1e-9)
        along_wire = (np.cos(np.pi / 2 * ratio * u) - np.cos(np.pi / 2 * ratio)) / (1 - u * u)
        return ([1, 0, 0] - u * k) * along_wire * np.sin(np.pi / 2 * ratio * k[..., 2:])

    return field


def interpolated(matrices, ratio):
    shares = [np.interp(ratio, RATIOS, row) for row in np.eye(3)]
    return np.tensordot(shares, matrices, 1)


def plain_pattern(case, positions, beam, ratio):
    drive = TAPER * steering(positions * ratio, beam)
    if case["delay"]:
        drive = drive * steering(LEVERS * (1 - ratio), beam)
    if case["element"] == "coupled":
        s = interpolated([patterns.scattering(positions, each) for each in RATIOS], ratio)
        return Pattern(positions * ratio, drive - s @ drive, half_wave_dipole(ratio))
    if case["element"] == "embedded":
        currents = np.eye(len(positions)) - patterns.scattering(positions)

        def own(k):
            phases = np.exp(2j * np.pi * k @ positions.T)
            return (phases @ currents / phases)[..., None] * patterns.lone_field(k)[..., None, :]

        return Pattern(positions * ratio, drive, own, each_its_own=True)
    return Pattern(
        positions * ratio, drive, (lambda k: k[..., 2:]) if case["element"] == "cosine" else None
    )


@pytest.mark.parametrize(
    "case", covering_all_pairs(), ids=lambda case: "-".join(map(str, case.values()))
)
def test_the_worst_look_is_real_and_no_other_is_worse(case):
    positions = on_uneven_ground(GRID, 0.3) if case["heights"] else GRID
    array = weighted(positions, TAPER)
    array = replace(
        array,
        **{
            "isotropic": {},
            "cosine": {"element": Cosine(1.0)},
            "coupled": {"element": Dipole(0.25), "coupling": patterns.coupling(positions, RATIOS)},
            "embedded": {
                "element": Embedded(
                    patterns.far_fields(patterns.embedded_values(positions)[None]), positions
                )
            },
        }[case["element"]],
        feed=Feed(levers_wl=LEVERS, has_delays=True) if case["delay"] else Feed(),
    )
    az, el = np.radians(np.mgrid[-30:20:3j, -5:15:2j].reshape(2, -1))
    scan, beams = {
        "steer": (None, [to_uv(25, 40)]),
        "cone": (Cone(0, 0, 30), [0j, *(to_uv(30, phi) for phi in range(10, 360, 60))]),
        "sector": (AzElSector(-30, 20, -5, 15), np.cos(el) * np.sin(az) + 1j * np.sin(el)),
    }[case["beams"]]
    band, mask = (0.9, 1.1) if case["band"] else (1.0, 1.0), MASK if case["mask"] else None
    requirement = Requirement(
        0j if scan else beams[0],
        scan,
        MAIN_LOBE_DEG,
        keep_outs=(KeepOut(KEEP_OUT, -30),) * case["keep_out"],
        band=band,
        mask=mask and Mask(*mask),
        as_commanded=case["delay"],
    )
    found, radius = Measurement(array, requirement), np.sin(np.radians(MAIN_LOBE_DEG / 2))

    def level_db(beam, ratio):
        pattern = plain_pattern(case, positions, beam, ratio)
        return pattern.level_db(beam, radius / ratio, mask, case["delay"])

    look, others = found.objective.look, list(product(beams, set(band)))
    assert band[0] <= look.ratio <= band[1]
    assert scan.holds(np.array([look.beam * (1 - 1e-9)]))[0] if scan else look.beam == beams[0]
    assert found.level_db == pytest.approx(level_db(look.beam, look.ratio), abs=0.03)
    assert max(level_db(*other) for other in others) <= found.level_db + 0.03
    for region in found.keep_outs():
        sky = np.outer(
            np.sin(np.radians(np.arange(64, 81))), np.exp(1j * np.radians(np.arange(190, 211)))
        )
        inside = sky[directions(sky) @ directions(to_uv(72, 200)) >= np.cos(np.radians(7))]

        def highest_db(beam, ratio, where):
            pattern = plain_pattern(case, positions, beam, ratio)
            reference = pattern.power(beam if case["delay"] else pattern.peak(beam))
            return 10 * np.log10(pattern.power(where).max() / reference)

        own = beams[0] if region.beam is None else region.beam, region.frequency_ratio or 1.0
        assert region.level_db == pytest.approx(highest_db(*own, region.direction), abs=0.03)
        counted = [
            other for other in others if abs(inside - other[0]).min() > radius / band[0] + 0.02
        ]
        assert max(highest_db(*other, inside) for other in counted) <= region.level_db + 0.03
