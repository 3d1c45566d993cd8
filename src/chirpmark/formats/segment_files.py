"""The formats that hold labelled segment lists: LIGO-LW XML, JSON and HDF5."""

import json
from pathlib import Path
from typing import Any

from chirpmark.errors import InputError
from chirpmark.formats import hdf5, ligolw
from chirpmark.formats.labels import detectors_in, listing, own_labels
from chirpmark.formats.textfiles import Table, parse_table, read_text, starts_with


def read_segment_file(path: Path, detector: str | None) -> Table:
    """The content decides the format, whatever the file's name."""
    if starts_with(path, hdf5.SIGNATURE):
        return _one(path, "HDF5", _hdf5(path), detector)
    text = read_text(path, lenient=True)
    opening = text.lstrip()[:1]
    if opening == "<":
        return _one(path, "LIGO-LW XML", _ligolw(path, text), detector)
    if opening in ("{", "["):
        return _one(path, "JSON", _json(path, text), detector)
    table = parse_table(path, text)
    for column, name in enumerate(table.names):
        labels = {row.cells[column] for row in table.rows}
        if name in ("ifo", "ifos", "detector", "instrument") and len(labels) > 1:
            return _one(path, "a table", table.grouped(column), detector)
    return table


def _one(path: Path, form: str, lists: dict[str, Table], detector: str | None) -> Table:
    if not lists:
        raise InputError(
            f"{path} is {form}, but holds no list of good time. Give one as gwpy or the "
            "segment database writes it, or as two columns of text."
        )
    labels = own_labels(path, f"{form} with segments", lists, detector)
    # The database's query tool lists the flags that it was asked for, empty, beside its result.
    filled = [label for label in labels if lists[label].rows]
    if len(filled) > 1:
        raise InputError(
            f"{path} is {form} with several segment lists: {listing(filled)}. Save the time to "
            "analyse as one list."
        )
    return lists[(filled or labels)[0]]


def _ligolw(path: Path, text: str) -> dict[str, Table]:
    root = ligolw.parse_xml(path, text)
    labels = {}
    for definer in ligolw.find_tables(path, root, "segment_definer"):
        for row in definer.rows:
            flag = dict(zip(definer.names, row.cells, strict=True))
            sites = flag.get("ifos", "").replace(",", "")
            words = (sites, flag.get("name"), flag.get("version"))
            labels[flag.get("segment_def_id")] = ":".join(filter(None, words))
    lists = {label: Table.of_records(path, [], []) for label in labels.values()}
    for table in ligolw.find_tables(path, root, "segment"):
        linked = "segment_def_id" in table.names
        groups = table.grouped(table.names.index("segment_def_id")) if linked else {"": table}
        for key, group in groups.items():
            label = labels.get(key, key)
            group.rows.extend(lists[label].rows if label in lists else [])
            lists[label] = group
    return lists


def _json(path: Path, text: str) -> dict[str, Table]:
    """GWOSC's timelines, old and new; a flag of gwpy or the segment database; or bare pairs."""
    try:
        content = json.loads(text)
        if isinstance(content, list):
            return {"": _pairs(path, content)}
        key = next((key for key in ("segments", "results", "active") if key in content), None)
        if key is None:
            by_site = {label: pairs for label, pairs in content.items() if detectors_in(label)}
            return {label: _pairs(path, pairs) for label, pairs in by_site.items()}
        words = (content.get(name) for name in ("ifo", "id", "name"))
        label = ":".join(str(word) for word in words if word)
        if content.get("next") or content.get("previous") or content.get("num_pages", 1) > 1:
            raise InputError(
                f"{path} is one page of a longer reply of GWOSC's timeline. Join the results of "
                "all pages in one list, or let the campaign download its segments."
            )
        if content.get("metadata", {}).get("active_indicates_ifo_badness"):
            raise InputError(f"{path}: the flag {label} marks bad time. Give the time to analyse.")
        return {label: _pairs(path, content[key])}
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        raise InputError(
            f"{path} is not a JSON segment list: {error}. Give pairs of a start and an end."
        ) from None


def _pairs(path: Path, items: list[Any]) -> Table:
    pairs = [
        (item["start"], item.get("stop", item.get("end"))) if isinstance(item, dict) else item
        for item in items
    ]
    return Table.of_records(path, ["start", "end"], [(start, end) for start, end in pairs])


def _hdf5(path: Path) -> dict[str, Table]:
    """gwpy's lists and flags, and PyCBC's datasets of starts and ends."""
    lists = {}
    with hdf5.open_hdf5(path) as file:
        held = hdf5.datasets(file)
        for name, item in held.items():
            group, _, leaf = name.rpartition("/")
            fields = item.dtype.names or ()
            if leaf == "known" and f"{group}/active".lstrip("/") in held:
                continue
            if any(field.startswith("start") for field in fields):
                label = (
                    hdf5.text(item.parent.attrs.get("name", group)) if leaf == "active" else name
                )
                if not item.parent.attrs.get("isgood", True):
                    continue  # A veto, which lists the time not to analyse.
                lists[label] = Table.of_records(path, fields, item[()].tolist())
            elif leaf in ("start", "start_time"):
                ends = item.parent.get(leaf.replace("start", "end"))
                if ends is not None and item.ndim == 1:
                    pairs = zip(item[()].tolist(), ends[()].tolist(), strict=True)
                    lists[group] = _pairs(path, list(pairs))
    return lists
