"""Draw the credible regions of multi-order sky maps."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import healpy as hp
import numpy as np
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table
from astropy.utils.exceptions import AstropyDeprecationWarning
from ligo.skymap import moc
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics.names import METHODS

# It imports a private module of reproject, which is nothing that our users can mend.
with warnings.catch_warnings(action="ignore", category=AstropyDeprecationWarning):
    import ligo.skymap.plot  # noqa: F401  Registers the "astro" projections.

_ORDER = 29  # HEALPix's finest, at which every multi-order pixel is a range of indices.


@dataclass(frozen=True)
class CredibleMap:
    """A map as credible levels. It is never rasterized, which takes gigabytes for a sharp one."""

    first: Array  # Each pixel's first nested index at the finest order, ascending.
    level: Array  # The probability in pixels at least as dense.
    area90_deg2: float
    peak: tuple[float, float]  # ra, dec (rad)

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            table = Table.read(path, format="fits")
            uniq, density = np.array(table["UNIQ"], np.int64), np.array(table["PROBDENSITY"], float)
        except (OSError, KeyError, ValueError, TypeError) as error:
            raise InputError(f"{path} is not a multi-order FITS sky map: {error}") from error
        ranked = np.argsort(-density, kind="stable")
        uniq, density = uniq[ranked], density[ranked]
        area = moc.uniq2pixarea(uniq)
        level = np.cumsum(density * area)
        order, index = moc.uniq2nest(uniq)
        first = index << 2 * (_ORDER - order.astype(np.int64))
        theta, phi = hp.pix2ang(2 ** int(order[0]), index[0], nest=True)
        area90 = np.interp(0.9, [0, *level], [0, *np.cumsum(area)]) * np.rad2deg(1) ** 2
        by_index = np.argsort(first)
        return cls(first[by_index], level[by_index], float(area90), (phi, np.pi / 2 - theta))

    def at(self, ra: Array, dec: Array) -> Array:
        """The credible level at each position (rad), and 1 where the position is NaN."""
        level, on_sky = np.ones(ra.shape), np.isfinite(ra + dec)
        index = hp.ang2pix(2**_ORDER, np.pi / 2 - dec[on_sky], ra[on_sky], nest=True)
        level[on_sky] = self.level[np.searchsorted(self.first, index, side="right") - 1]
        return level


def plot_maps(
    maps: Mapping[str, Path], output: Path, truth: tuple[float, float] | None, title: str
) -> None:
    """Write a PNG of each named map's 50% and 90% regions: the whole sky, and a close-up.

    The close-up is centred on `truth` (ra, dec in rad), or else on the sharpest map's peak.
    """
    if not maps:
        raise InputError("There is no sky map to plot.")
    regions = {name: CredibleMap.read(path) for name, path in maps.items()}
    sharpest = min(regions.values(), key=lambda region: region.area90_deg2)
    center = SkyCoord(*(truth or sharpest.peak), unit="rad")
    radius = np.clip(2 * np.sqrt(sharpest.area90_deg2), 0.5, 30) * units.deg
    with style.applied():
        figure = Figure(figsize=(10, 4.2))
        figure.set_layout_engine("none")
        sky = figure.add_axes((0.04, 0.14, 0.54, 0.76), projection="astro hours mollweide")
        zoom = figure.add_axes(
            (0.67, 0.2, 0.3, 0.68), projection="astro degrees zoom", center=center, radius=radius
        )
        keys = []
        for index, (name, region) in enumerate(regions.items()):
            color = style.COLORS.get(name.lower(), f"C{index + 2}")
            for axes in (sky, zoom):
                _contour(axes, region, color)
            label = f"{name}: 90% in {wording.number(region.area90_deg2)} deg²"
            keys.append(Line2D([], [], color=color, label=label))
        for axes in (sky, zoom):
            _decorate(axes, center if truth else None)
        zoom.set_xlabel("Right ascension")
        zoom.set_ylabel("Declination")
        keys.append(Line2D([], [], color=style.GREY, ls="--", lw=0.9, label="50% regions"))
        if truth:
            keys.append(Line2D([], [], color="k", marker="+", ls="", label="True position"))
        for text in figure.legend(handles=keys, loc="lower center", ncols=4).get_texts():
            text.set_parse_math(False)
        figure.suptitle(title, parse_math=False)
        style.save(figure, Path(output), dpi=120)


def plot_event(
    maps: Mapping[str, Path], hosts: Sequence[tuple[float, float]], whole: Path, close: Path
) -> None:
    """Write PNGs of the whole sky, and of the last map's peak. `maps` are by method.

    `hosts` have ra and dec in rad, the likeliest first. The close-up is centred on that one.
    """
    regions = {name: CredibleMap.read(path) for name, path in maps.items()}
    best = [*regions.values()][-1]
    center = SkyCoord(*(hosts[0] if hosts else best.peak), unit="rad")
    radius = np.clip(1.5 * np.sqrt(best.area90_deg2), 0.5, 25) * units.deg
    with style.applied():
        figures = Figure(figsize=(6.4, 3.7)), Figure(figsize=(3.7, 3.7))
        sky: Any = figures[0].add_axes((0.05, 0.12, 0.9, 0.86), projection="astro hours mollweide")
        zoom: Any = figures[1].add_axes(
            (0.17, 0.13, 0.74, 0.74), projection="astro degrees zoom", center=center, radius=radius
        )
        zoom.set(xlabel="Right ascension", ylabel="Declination")
        for axes in (sky, zoom):
            _decorate(axes, None)
            for name, region in regions.items():
                _contour(axes, region, style.COLORS[name])
            for rank, point in enumerate(_pixels(axes, hosts), 1):
                axes.plot(*point, "k*" if rank == 1 else "k.", markersize=8 if rank == 1 else 3)
        _number(zoom, _pixels(zoom, hosts))
        keys = [
            Line2D([], [], color=style.COLORS[name], label=_area_label(METHODS[name], region))
            for name, region in regions.items()
        ]
        figures[0].legend(handles=keys, loc="lower center", ncols=3, fontsize=9, columnspacing=1)
        for figure, path in zip(figures, (whole, close), strict=True):
            figure.set_layout_engine("none")
            style.save(figure, path, dpi=180)


def _pixels(axes: Any, places: Sequence[tuple[float, float]]) -> list[Array]:
    return [np.array(axes.wcs.world_to_pixel_values(*np.rad2deg(at))) for at in places]


def _number(axes: Any, points: Sequence[Array]) -> None:
    """By rank, in a column at the right, since the likeliest hosts crowd together."""
    line = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.4, "relpos": (0, 0.5)}
    from_top = sorted(enumerate(points, 1), key=lambda ranked: -ranked[1][1])
    for row, (rank, point) in enumerate(from_top):
        place = 0.9, 0.5 + 0.08 * ((len(points) - 1) / 2 - row)
        axes.annotate(str(rank), point, place, "data", "axes fraction", line, va="center")


def _area_label(name: str, region: CredibleMap) -> str:
    return f"{name}: {wording.number(region.area90_deg2)} deg²"


def _contour(axes: Any, region: CredibleMap, color: str) -> None:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    x, y = np.linspace(left, right, 600), np.linspace(bottom, top, 400)
    level = region.at(*np.deg2rad(axes.wcs.pixel_to_world_values(*np.meshgrid(x, y))))
    axes.contour(x, y, level, [0.5, 0.9], colors=color, linestyles=["--", "-"], linewidths=1)


def _decorate(axes: Any, truth: SkyCoord | None) -> None:
    axes.grid(color="0.88", linewidth=0.5)
    if truth is not None:
        axes.plot_coord(truth, "k+", markersize=9)
