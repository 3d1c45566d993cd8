"""A basis of each family that takes seconds to build."""

from dataclasses import replace

from chirpmark.formats import basisfile
from chirpmark.roq import builder
from chirpmark.sources.families import FAMILIES

# Segment, band and chirp masses: short signals in a narrow band.
TINY = {
    "phenomd-lowspin": (8, 50, 512, (2.4, 2.42)),
    "phenompv2-bns": (4, 120, 256, (2.5, 2.6)),
    "phenompv2-nrtidalv2": (4, 120, 256, (2.5, 2.6)),
    "phenompv2-intermediate": (4, 60, 256, (9, 9.2)),
    "phenomxphm": (4, 40, 256, (100, 101)),
}


def tiny(name, draws=300, **options):
    duration, f_low, f_high, span = TINY[name]
    partition = replace(FAMILIES[name].partition(duration, f_low, f_high), chirp_mass=span)
    return builder.specs_for(FAMILIES[name], partition, span, draws, **options)


def tiny_file(name, cache, folder):
    basisfile.join([spec.ensure(cache) for spec in tiny(name)], folder / "basis.hdf5")
    return folder / "basis.hdf5"
