"""Records for the tests of the plots and the report."""

import numpy as np

from arraysmith import results as r
from arraysmith.units import direction_from_az_el
from tests.client.formats import records


def metrics(**figures):
    return records.metrics(**{"band_edges": (), "difference_beams": (), **figures})


def beam_sweep(az_el_deg):
    """A level that rises with azimuth, and a blind spot at azimuth 30."""
    return r.BeamSweep(
        tuple(
            r.BeamPoint(
                direction_from_az_el(az, el),
                -25 + az / 10,
                None,
                -9.0 * (az == 30),
                -15 + 14 * (az == 30),
            )
            for az, el in az_el_deg
        )
    )


SECTOR = beam_sweep([(az, el) for az in range(-45, 46, 15) for el in (-10, 0, 10)])
STUDY = r.ToleranceResult(
    trials=100,
    psl_db=r.Percentiles(-29.0, -28.2, -28.02),
    mask_excess_db=None,
    gain_loss_db=r.Percentiles(0.11, 0.12, 0.13),
    pointing_error_deg=None,
    mean_floor_db=-45.1,
    formula_floor_db=-45.3,
    yield_fraction=0.75,
    yield_low=0.66,
    yield_high=0.82,
    sources=(
        r.ErrorSource("phase_error_deg", 1.5, 3.5, 2.1),
        r.ErrorSource("failure_fraction", 0.4, 0.014, 2.6),
    ),
    error_scale_for_90=0.7,
    trial_psl_db=tuple(np.linspace(-30, -28, 100)),
    envelope_angle_deg=(-90, 0, 90),
    envelopes=(r.CutEnvelope(90, (-40, 0, -40), (-35, 0, -35), (-32, 0, np.nan)),),
)
POINTS = tuple(
    r.TradeoffPoint(
        count,
        None,
        metrics(active=count, psl_db=level_db, directivity_dbi=count),
        tuple(np.arange(16) < count),
        count > 8,
    )
    for count, level_db in ((12, -21.0), (8, -17.0), (10, -19.5))
)
TILES = tuple(
    r.Subarray(label, 2, 0, 0, 0, 1, 0, 0.5, 1.25, 1.25e-10, 0.5, -0.5, "domino", picture)
    for label, picture in enumerate(("XX", "X/X", "XX"))
)
DIFFERENCE = (r.DifferenceBeam("az", -27.5, -80.0, 0.21), r.DifferenceBeam("el", -26.5, -80.0, 0.2))
