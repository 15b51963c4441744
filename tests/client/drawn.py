"""Records for the tests of the plots and the report."""

from tests.client.formats import records


def metrics(**figures):
    return records.metrics(**{"band_edges": (), "difference_beams": (), **figures})
