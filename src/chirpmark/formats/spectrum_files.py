"""The file formats of noise curves, each read into a table of frequency and spectrum."""

import io
import re
from functools import partial
from pathlib import Path
from typing import Any
from xml.sax import SAXException

import numpy as np

from chirpmark.aliases import Array
from chirpmark.errors import InputError
from chirpmark.formats import hdf5
from chirpmark.formats.labels import detectors_in, listing, own_labels
from chirpmark.formats.textfiles import Table, parse_table, read_text, starts_with


def read_spectrum_file(path: Path, detector: str | None) -> Table:
    """The content decides the format, whatever the file's name."""
    if starts_with(path, hdf5.SIGNATURE):
        return _one(path, "HDF5 with spectra", _hdf5(path), detector)
    if starts_with(path, b"\x93NUMPY"):
        return _one(path, "a NumPy array", {"": _npy(path)}, detector)
    text = read_text(path, lenient=True)
    if text.lstrip().startswith("<"):
        return _one(path, "LIGO-LW XML with spectra", _ligolw(path, text), detector)
    table = parse_table(path, text)
    return table.select(_columns(table, detector))


def _one(path: Path, form: str, curves: dict[str, Array], detector: str | None) -> Table:
    """`curves` have rows of frequency and value. Copies of one curve count once."""
    first, *others = labels = own_labels(path, form, curves, detector)
    if not all(np.array_equal(curves[first], curves[other], equal_nan=True) for other in others):
        averaged = all(re.search(r"/psds/\d+$", label) for label in labels)
        raise InputError(
            f"{path} is {form} that differ: {listing(labels)}. Save the one to use in a file of "
            f"its own{', or join them with pycbc_average_psd' if averaged else ''}."
        )
    if len(curves[first]) < 2:
        raise InputError(f"{path} has fewer than two points. Give the whole curve.")
    return Table.of_records(path, ["frequency", "spectrum"], curves[first].tolist())


def _columns(table: Table, detector: str | None) -> list[int]:
    """Where the frequency and the spectrum are: by name, or else by convention."""
    names = table.names
    frequency = [i for i, name in enumerate(names) if re.fullmatch(r"f(req.*|_hz)?", name)]
    named = [i for i, name in enumerate(names) if re.search("[ap]sd|strain", name)]
    by_site = [i for i, name in enumerate(names) if detectors_in(name)]
    if len(frequency) == len(named) == 1 and len(by_site) < 2:
        return frequency + named
    if table.width == 2:
        return [1, 0] if frequency == [1] else [0, 1]
    if by_site and (frequency or by_site[0]):
        form = "a table of spectra"
        labels = own_labels(table.path, form, [names[i] for i in by_site], detector)
        if len(labels) == 1:
            return [frequency[0] if frequency else 0, names.index(labels[0])]
        raise InputError(f"{table.path} is {form}: {listing(labels)}. Keep the one to use.")
    raise table.error(
        table.rows[0],
        f"{table.width} columns. Give two: frequency in Hz, then ASD or PSD. Or name each "
        "spectrum's detector in a header, as in: frequency H1 L1 V1.",
    )


def _npy(path: Path) -> Array:
    try:
        rows = np.load(path, mmap_mode="r")
    except (ValueError, OSError, EOFError) as error:
        raise InputError(f"{path} is a NumPy array that cannot be read: {error}.") from None
    if rows.ndim != 2 or 2 not in rows.shape or rows.dtype.kind != "f":
        raise InputError(
            f"{path} is a NumPy array of shape {rows.shape} and type {rows.dtype}. Give rows of "
            "two real numbers: frequency in Hz, then ASD or PSD."
        )
    return np.array(rows if rows.shape[1] == 2 else rows.T, dtype=float)


def _hdf5(path: Path) -> dict[str, Array]:
    """PyCBC's and gwpy's frequency series, and the two columns of a catalogue's release."""
    curves = {}
    with hdf5.open_hdf5(path) as file:
        scale = float(file.attrs.get("dynamic_range_factor", 1)) ** 2
        for name, item in hdf5.datasets(file).items():
            if item.dtype.kind != "f":
                continue
            if item.shape[1:] == (2,) and re.search("[ap]sd", name, re.I):
                curves[name] = item[()].astype(float)
            elif item.ndim == 1 and (frequency := _frequencies(item)) is not None:
                curves[name] = np.column_stack([frequency, item[()].astype(float) / scale])
    if not curves:
        raise InputError(
            f"{path} is HDF5, but holds no real frequency series. Give one as PyCBC's "
            "FrequencySeries.save or gwpy's FrequencySeries.write stores it."
        )
    return curves


def _frequencies(item: Any) -> Array | None:
    attrs, steps = item.attrs, np.arange(len(item))
    if "delta_f" in attrs:
        return steps * float(attrs["delta_f"])
    if hdf5.text(attrs.get("xunit", "Hz" if "df" in attrs else "")) != "Hz":
        return None
    if "xindex" in attrs:
        return np.asarray(attrs["xindex"], dtype=float)
    return attrs.get("x0", attrs.get("f0", 0)) + steps * float(attrs.get("dx", attrs.get("df")))


def _ligolw(path: Path, text: str) -> dict[str, Array]:
    """By lalsuite's reader. It is shown the series alone, as it refuses older files' tables."""
    import lal.series
    from igwn_ligolw import ligolw, utils

    def is_series(tag: str, attrs: Any) -> bool:
        return tag == "LIGO_LW" and attrs.get("Name") in series_names

    series_names = ("REAL4FrequencySeries", "REAL8FrequencySeries")
    handler = partial(ligolw.PartialLIGOLWContentHandler, element_filter=is_series)
    body = re.sub(r"^\s*<\?xml.*?\?>", "", text, count=1)  # It is no longer in that encoding.
    curves = {}
    try:
        document = utils.load_fileobj(io.BytesIO(body.encode()), contenthandler=handler)
        for number, node in enumerate(document.childNodes, 1):
            series = getattr(lal.series, f"parse_{node.Name}")(node)
            params = node.getElementsByTagName("Param")
            label = next((str(p.value) for p in params if p.Name == "instrument"), "")
            frequency = series.f0 + series.deltaF * np.arange(series.data.length)
            label = label if label and label not in curves else f"{label} series {number}".strip()
            curves[label] = np.column_stack([frequency, series.data.data])
    except (SAXException, ligolw.ElementError, ValueError, LookupError, RuntimeError) as error:
        raise InputError(f"{path} is not whole LIGO-LW XML: {error}. Write it again.") from None
    if not curves:
        raise InputError(f"{path} is XML, but holds no frequency series. Give a psd.xml.gz.")
    return curves
