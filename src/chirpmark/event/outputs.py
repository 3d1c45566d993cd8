"""The files that `chirpmark localize` writes into its folder."""

from pathlib import Path

from chirpmark.runtime import replaced

FILES = (
    "coinc.xml",
    "bilby.ini",
    "summary.json",
    "quick.fits",
    "bayestar.fits",
    "bilby.fits",
    "result.hdf5",
    "galaxies.tsv",
    "skymaps.png",
    "closeup.png",
    "corner.png",
    "strain.png",
    "report.html",
    "basis.hdf5",
    *("[A-Z][0-9]-calibration.txt", "frames/[A-Z][0-9].gwf", "frames/[A-Z][0-9]-psd.txt"),
)


def set_aside_earlier(folder: Path) -> Path | None:
    """An earlier call's files must neither pass for this one's nor be lost. Returns their place."""
    names = [str(path.relative_to(folder)) for each in FILES for path in sorted(folder.glob(each))]
    why = "chirpmark localize was run into its folder again"
    return replaced.set_aside(folder, names, folder / replaced.FOLDER, why) if names else None
