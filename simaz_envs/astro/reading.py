"""Finding the element sets in TLEs, in OMMs as XML, JSON, CSV or KVN, and in tables."""

import csv
import gzip
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from astropy.table import QTable

from simaz_envs.astro.element_sets import ElementSet, field_name, from_fields, from_lines, plain_number
from simaz_envs.text_files import decode

_TLE_LINE = re.compile(r"([12]) [ \dA-Z][ \d]{3}\d[A-Z ] ?.{30}")  # Long enough to be no name.
_KVN_LINE = re.compile(r"\s*(\w+)\s*=\s*(.*?)\s*")
_CSV_COLUMNS = {"MEAN_MOTION", "TLE_LINE1"}  # A header has one of these.
_DELIMITERS = ",;\t|"


def _from_tle(text: str) -> Iterator[ElementSet]:
    lines = ["", *(line.strip() for line in text.split("\n") if line.strip() and not _is_comment(line)), ""]
    marks = [match[1] if (match := _TLE_LINE.match(line)) else "" for line in lines]
    for index, mark in enumerate(marks):
        if mark == "1":
            name = "" if marks[index - 1] else lines[index - 1]
            yield from_lines(name, lines[index], lines[index + 1] if marks[index + 1] == "2" else "")
        elif mark == "2" and marks[index - 1] != "1":
            yield from_lines("", "", lines[index])


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#")


def _from_xml(text: str) -> Iterator[ElementSet]:
    if "<!ENTITY" in text:
        raise ValueError("an OMM declares no XML entities")
    root = ElementTree.fromstring(text)
    for message in list(root.iterfind(".//{*}omm")) or [root]:
        created = {"CREATION_DATE": message.findtext("{*}header/{*}CREATION_DATE")}
        for node in message.iterfind(".//{*}segment"):
            leaves = [leaf for leaf in node.iter() if not len(leaf)]
            yield from_fields(created | {leaf.tag.rpartition("}")[2]: _with_unit(leaf) for leaf in leaves})


def _with_unit(leaf: ElementTree.Element) -> str | None:
    """As KVN writes it."""
    return f"{leaf.text} [{leaf.get('units')}]" if leaf.text and leaf.get("units") else leaf.text


def _from_kvn(text: str) -> Iterator[ElementSet]:
    messages: list[dict[str, str]] = [{}]
    for match in filter(None, map(_KVN_LINE.fullmatch, text.split("\n"))):
        if match[1] in messages[-1] and match[1] != "COMMENT":
            messages.append({})
        messages[-1][match[1]] = match[2]
    return map(from_fields, messages)


def _find_header(lines: list[str]) -> tuple[int, str] | None:
    """Its place and its delimiter. A title, a comment or a spreadsheet's `sep=` line may come before it."""
    for index, line in enumerate(lines):
        if _TLE_LINE.match(line.strip()):
            break
        delimiter = max(_DELIMITERS, key=line.count)
        if delimiter in line and _CSV_COLUMNS & {field_name(cell.strip("\"' ")) for cell in line.split(delimiter)}:
            return index, delimiter
    return None


def _from_csv(lines: list[str], start: int, delimiter: str) -> Iterator[ElementSet]:
    reader = csv.reader((line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True)
    header = next(reader)
    while not header[-1].strip():
        header.pop()
    header[0] = header[0].lstrip("# ")
    for cells in reader:
        while len(cells) > len(header) and not cells[-1].strip():
            cells.pop()
        is_remark = sum(bool(cell.strip()) for cell in cells) < 2 or (_is_comment(cells[0]) and len(cells) < 3)
        if is_remark or cells == header:  # Files that were joined repeat their header.
            continue
        if len(cells) != len(header):
            line = start + reader.line_num
            yield ElementSet("", "", ValueError(f"line {line} of this CSV has more or fewer cells than its header"))
            continue
        if delimiter != ",":
            cells = [re.sub(r"^([+-]?\d*),(\d+(e[+-]?\d+)?)$", r"\1.\2", cell, flags=re.IGNORECASE) for cell in cells]
        yield from_fields(dict(zip(header, cells, strict=True)))


def _rows_in(record: Mapping[Any, Any]) -> list[Mapping[Any, Any]]:
    """One OMM's fields, or a table by columns, as `to_dict` and `to_json` of pandas give by default."""
    if not (record and all(isinstance(column, Mapping) for column in record.values())):
        return [record]
    labels = dict.fromkeys(label for column in record.values() for label in column)
    return [{name: column.get(label) for name, column in record.items()} for label in labels]


def _from_json(text: str) -> list[ElementSet]:
    """One record, a list of them, or several of either in a row."""
    decoder, records, place = json.JSONDecoder(), [], 0
    while place < len(text):
        value, place = decoder.raw_decode(text, place)
        records += value if isinstance(value, list) else [value]
        while place < len(text) and text[place].isspace():
            place += 1
    return [from_fields(row) for record in records for row in _rows_in(record)]


def _from_text(text: str) -> list[ElementSet]:
    lines = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").lstrip("\ufeff").split("\n")
    text = "\n".join(lines).strip()
    is_named_tle = any(_TLE_LINE.match(line.strip()) for line in text.split("\n", 2)[:2])  # A name may begin anyhow.
    try:
        if text.startswith("# %ECSV"):
            return read_element_sets(QTable.read(text, format="ascii.ecsv"))
        if text.startswith("<") and not is_named_tle:
            return list(_from_xml(text))
        if re.match(r"(\[\s*)?[{\]]", text) and not is_named_tle:
            return _from_json(text)
        if re.search(r"^\s*(CCSDS_OMM_VERS|MEAN_MOTION)\s*=", text, re.MULTILINE):
            return list(_from_kvn(text))
        if header := _find_header(lines):
            return list(_from_csv(lines, *header))
    except (ElementTree.ParseError, json.JSONDecodeError, csv.Error, AttributeError) as error:
        raise ValueError(f"this OMM is truncated or malformed: {error}") from None
    return list(_from_tle(text))


def _unpacked(raw: bytes) -> bytes:
    try:
        return gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"this gzip file is truncated or damaged: {error}") from None


def is_file(source: Any) -> bool:
    return isinstance(source, os.PathLike) or (isinstance(source, str) and os.path.isfile(source))  # noqa: PTH113


def _rows_of(table: Any) -> list[Mapping[Any, Any]] | None:
    """The rows of a table or the one row, from pandas, Polars or astropy. None for anything else."""
    if hasattr(table, "colnames"):
        with_units = QTable(table, copy=False)  # A plain table's rows would drop their columns' units.
        return [{name: row[name] for name in table.colnames} for row in with_units]
    if hasattr(table, "to_dicts"):
        return list(table.to_dicts())
    if hasattr(table, "columns") and hasattr(table, "reset_index"):  # The index may hold the numbers or the names.
        is_apart = not set(table.index.names) & set(table.columns)
        return list((table.reset_index() if is_apart else table).to_dict("records"))
    if hasattr(table, "to_dict") and all(isinstance(key, str) for key in table.to_dict()):
        return [table.to_dict()]
    return None


def read_element_sets(source: Any) -> list[ElementSet]:
    """From a path, an open file, text, lines, a table, an OMM's fields, a `Satrec`, or a list of any of these."""
    if hasattr(satellite := getattr(source, "model", source), "sgp4"):  # Skyfield's satellites hold one as `model`.
        return [ElementSet(plain_number(satellite.satnum), getattr(source, "name", None) or "", satellite)]
    if (rows := _rows_in(source) if isinstance(source, Mapping) else _rows_of(source)) is not None:
        return list(map(from_fields, rows))
    if hasattr(source, "readline"):
        source = source.read()
        return _from_text(source if isinstance(source, str) else decode(source, "the file"))
    if isinstance(source, bytes):
        source = source.decode(errors="replace")
    is_text = isinstance(source, str) and (re.search(r"[\n\r]|^\s*[<{\[]", source) or _TLE_LINE.match(source))
    if is_file(source) or (isinstance(source, str) and not is_text):
        raw = Path(source).expanduser().read_bytes()
        return _from_text(decode(_unpacked(raw), source))
    if isinstance(source, str):
        return _from_text(source)
    if not isinstance(source, Iterable):
        raise TypeError(
            f"elements must be a path, text, lines, a table, a dict or a Satrec, got {type(source).__name__}"
        )
    parts = list(source)
    if all(isinstance(part, str) for part in parts) and not (parts and all(map(is_file, parts))):
        return _from_text("\n".join(part.rstrip("\r\n") for part in parts))
    return [found for part in parts for found in read_element_sets(part)]
