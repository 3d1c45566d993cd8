import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from ligo.skymap.postprocess import crossmatch
from simulated_sources import simulate

from chirpmark.event import quick
from chirpmark.localization import regions


@pytest.mark.system  # ligo.skymap sorts millions of voxels.
def test_regions_are_those_of_ligo_skymap():
    search, source = simulate(["H1"], 9)
    trigger, series = search.trigger()
    far = {name: 10 * mpc for name, mpc in search.horizons_mpc().items()}  # Where redshift matters.
    pixels = quick.map_records(trigger, series, far, quick.Options(cosmology=True))
    ours = regions.describe(pixels, source)
    place = SkyCoord(source["ra"] * units.rad, source["dec"] * units.rad, 1000 * units.Mpc)
    theirs = crossmatch(pixels.table(), place, np.divide(regions.LEVELS, 100), cosmology=True)
    for level, area, volume in zip(
        regions.LEVELS, theirs.contour_areas, theirs.contour_vols, strict=True
    ):
        assert ours[f"area{level}_deg2"] == pytest.approx(area, rel=1e-3)
        assert ours[f"volume{level}_mpc3"] == pytest.approx(volume, rel=0.02)
    # One detector's map is the same at opposite points, whose order is a matter of rounding.
    assert ours["searched_prob"] == pytest.approx(theirs.searched_prob, abs=2e-3)
    assert ours["searched_area_deg2"] == pytest.approx(theirs.searched_area, abs=30)
