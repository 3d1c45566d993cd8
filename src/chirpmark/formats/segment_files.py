"""The formats of segment lists, and the choice among the labelled lists of one file."""

import json
import re
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from chirpmark.errors import InputError
from chirpmark.formats import hdf5
from chirpmark.formats.labels import detectors_in, listing, own_labels
from chirpmark.formats.segment_labels import check_labels
from chirpmark.formats.textfiles import (
    MAX_BYTES,
    MAX_LINES,
    Table,
    check_limit,
    check_structure,
    parse_table,
    read_text,
    starts_with,
)

# Where a table, a JSON object or an HDF5 group says what a list is of.
SITE_KEYS = ("ifo", "ifos", "detector", "instrument")
FLAG_KEYS = ("flag", "timeline")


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
    return _one(path, "a table", _by_site(parse_table(path, text)), detector)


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
    table = lists[label := (filled or labels)[0]]
    flags = [i for i, name in enumerate(table.names) if name in (*FLAG_KEYS, "name")]
    for flag in sorted({row.cells[i] for row in table.rows for i in flags}) or [""]:
        check_labels(path, f"{label} {flag}".strip(), table.preamble, detector)
    return table


def _by_site(table: Table) -> dict[str, Table]:
    """The rows by their detector, if a column names it: alone, or as part of a flag."""
    for key in (*SITE_KEYS, *FLAG_KEYS):
        if key in table.names:
            groups = table.grouped(table.names.index(key))
            if key in SITE_KEYS or all(_is_flag(cell) for cell in groups):
                return {_run_together(cell): group for cell, group in groups.items()}
    return {"": table}


def _is_flag(cell: str) -> bool:
    return cell[2:3] in (":", "_") and bool(detectors_in(cell[:2]))


def _run_together(label: str) -> str:
    """H1L1, from any list of the two."""
    return re.sub(r"(?<=[A-Z][12])\W+(?=[A-Z][12])", "", label)


def _label(
    holder: Mapping[str, Any], keys: Sequence[str] = (*SITE_KEYS, *FLAG_KEYS, "id", "name")
) -> str:
    words = (hdf5.text(holder[key]) for key in keys if holder.get(key) is not None)
    return _run_together(":".join(filter(None, words)))


def _ligolw(path: Path, text: str) -> dict[str, Table]:
    from chirpmark.formats.ligolw import read_tables

    definers, segments = read_tables(path, text, "segment_definer", "segment").values()
    labels = {}
    for definer in definers:
        for row in definer.rows:
            flag = dict(zip(definer.names, row.cells, strict=True))
            sites = flag.get("ifos", "").replace(",", "")
            words = (sites, flag.get("name"), flag.get("version"))
            labels[flag.get("segment_def_id")] = ":".join(filter(None, words))
    lists = {label: Table.of_records(path, [], []) for label in labels.values()}
    for table in segments:
        linked = "segment_def_id" in table.names
        groups = table.grouped(table.names.index("segment_def_id")) if linked else {"": table}
        for key, group in groups.items():
            label = labels.get(key, key)
            group.rows.extend(lists[label].rows if label in lists else [])
            lists[label] = group
    return lists


def _json(path: Path, text: str) -> dict[str, Table]:
    """GWOSC's timelines, old and new; a flag of gwpy or the segment database; or bare pairs."""
    check_structure(path, text)
    try:
        content = json.loads(text)
        if isinstance(content, list):
            return _listed(path, "", content)
        key = next((key for key in ("segments", "results", "active") if key in content), None)
        if key is None:
            by_site = {label: pairs for label, pairs in content.items() if detectors_in(label)}
            return dict(ChainMap(*(_listed(path, *item) for item in by_site.items())))
        label = _label(content)
        if content.get("next") or content.get("previous") or content.get("num_pages", 1) > 1:
            raise InputError(
                f"{path} is one page of a longer reply of GWOSC's timeline. Join the results of "
                "all pages in one list, or let the campaign download its segments."
            )
        vetoes = content.get("metadata", {}).get("active_indicates_ifo_badness")
        if vetoes or not content.get("isgood", True):
            raise InputError(f"{path}: the flag {label} marks bad time. Give the time to analyse.")
        return _listed(path, label, content[key])
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        raise InputError(
            f"{path} is not a JSON segment list: {error}. Give pairs of a start and an end."
        ) from None


def _listed(path: Path, label: str, items: list[Any]) -> dict[str, Table]:
    """Pairs, or objects that may each name their detector and their flag."""
    lists: dict[str, list[Any]] = {} if items else {label: []}
    for item in items:
        own, pair = "", item
        if isinstance(item, dict):
            own = _label(item, (*SITE_KEYS, *FLAG_KEYS))
            pair = item["start"], item.get("stop", item.get("end"))
        lists.setdefault(":".join(filter(None, (own, label))), []).append(pair)
    return {name: _pairs(path, pairs) for name, pairs in lists.items()}


def _pairs(path: Path, pairs: Iterable[Any]) -> Table:
    return Table.of_records(path, ["start", "end"], [(start, end) for start, end in pairs])


def _hdf5(path: Path) -> dict[str, Table]:
    """gwpy's lists and flags, and PyCBC's datasets of starts and ends."""
    lists = {}
    with hdf5.open_hdf5(path) as file:
        held = hdf5.datasets(file)
        for name, item in held.items():
            group, _, leaf = name.rpartition("/")
            fields, attrs = item.dtype.names or (), ChainMap(item.attrs, item.parent.attrs)
            if leaf == "known" and f"{group}/active".lstrip("/") in held:
                continue
            if any(field.startswith("start") for field in fields):
                label = hdf5.text(attrs.get("name", group)) if leaf == "active" else name
                table = Table.of_records(path, fields, _rows(path, item))
            elif leaf in ("start", "start_time") and item.ndim == 1:
                if (ends := item.parent.get(leaf.replace("start", "end"))) is None:
                    continue
                label = group
                table = _pairs(path, zip(_rows(path, item), _rows(path, ends), strict=True))
            else:
                continue
            stated = ChainMap(attrs, file.attrs)
            more = _label(stated, FLAG_KEYS) if detectors_in(label) else _label(stated)
            label = f"{label} {more}".strip()
            if attrs.get("isgood", True):  # A veto lists the time not to analyse.
                lists[label] = table
    return lists


def _rows(path: Path, item: Any) -> list[Any]:
    check_limit(path, item.size, MAX_LINES, "segments")
    check_limit(path, item.nbytes, MAX_BYTES, "bytes")
    return item[()].tolist()
