"""Finding the element sets in TLEs, and in OMMs as XML, JSON, CSV or KVN."""

import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from simaz_envs.text_files import read_text

_TLE_LINE = re.compile(r"([12]) ([ \dA-Z][ \d]{3}\d)[A-Z ] ?.{30}")  # Long enough to be no name.
_KVN_LINE = re.compile(r"\s*(\w+)\s*=\s*(.*?)\s*(\[[^\]]*\])?\s*")
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # Stand for 10 to 33.


class ElementSet(NamedTuple):
    """Found but not yet checked, so that a fault in another object of a catalogue stops nobody."""

    number: str
    name: str
    content: Any  # Two lines, an OMM's fields, or a `Satrec`.

    def __str__(self) -> str:
        return f"{self.name} ({self.number})" if self.name and self.number else self.name or self.number or "no name"


def plain_number(text: Any) -> str:
    """A catalogue number without its leading zeros or its Alpha-5 letter. Other text stays, in capitals."""
    text = str(text).strip().upper()
    if re.fullmatch(f"[{_ALPHA_5}]\\d{{4}}", text):
        return f"{10 + _ALPHA_5.index(text[0])}{text[1:]}"
    return str(int(text)) if text.isdecimal() else text


def _from_fields(fields: Mapping[Any, Any]) -> ElementSet:
    fields = {str(key).strip().upper(): str(value).strip() for key, value in fields.items() if value not in (None, "")}
    return ElementSet(plain_number(fields.get("NORAD_CAT_ID", "")), fields.get("OBJECT_NAME", ""), fields)


def _from_tle(text: str) -> Iterator[ElementSet]:
    lines = [line.strip() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]
    marks = [(match[1], match[2]) if (match := _TLE_LINE.match(line)) else ("", "") for line in lines]
    for index, (mark, number) in enumerate(marks):
        if mark == "1":
            name = lines[index - 1].removeprefix("0 ") if index and not marks[index - 1][0] else ""
            second = lines[index + 1] if index + 1 < len(lines) and marks[index + 1][0] == "2" else ""
            yield ElementSet(plain_number(number), name.strip(), (lines[index], second))
        elif mark == "2" and not (index and marks[index - 1][0] == "1"):
            yield ElementSet(plain_number(number), "", ("", lines[index]))


def _from_xml(text: str) -> Iterator[ElementSet]:
    if "<!ENTITY" in text:
        raise ValueError("an OMM declares no XML entities")
    for node in ElementTree.fromstring(text).iterfind(".//{*}segment"):
        yield _from_fields({leaf.tag.rpartition("}")[2]: leaf.text for leaf in node.iter() if not len(leaf)})


def _from_kvn(text: str) -> Iterator[ElementSet]:
    messages: list[dict[str, str]] = [{}]
    for match in filter(None, map(_KVN_LINE.fullmatch, text.split("\n"))):
        if match[1] in messages[-1] and match[1] != "COMMENT":
            messages.append({})
        messages[-1][match[1]] = match[2]
    return map(_from_fields, messages)


def _from_text(text: str) -> list[ElementSet]:
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").lstrip("\ufeff").strip()
    try:
        if text.startswith("<"):
            return list(_from_xml(text))
        if re.match(r"(\[\s*)?[{\]]", text):
            return [_from_fields(one) for one in (json.loads(text) if text[0] == "[" else [json.loads(text)])]
    except (ElementTree.ParseError, json.JSONDecodeError, AttributeError) as error:
        raise ValueError(f"this OMM is truncated or malformed: {error}") from None
    if re.search(r"^\s*(CCSDS_OMM_VERS|MEAN_MOTION)\s*=", text, re.MULTILINE):
        return list(_from_kvn(text))
    if "MEAN_MOTION" in (header := text.partition("\n")[0].upper()):
        rows = list(csv.DictReader(io.StringIO(text), delimiter=max(",;\t", key=header.count)))
        if any(None in row or None in row.values() for row in rows):
            raise ValueError("a row of this CSV has more or fewer cells than its header")
        return [_from_fields(row) for row in rows]
    return list(_from_tle(text))


def read_element_sets(source: Any) -> list[ElementSet]:
    """From a path, text, lines, an OMM's fields, a list of those fields, or a `Satrec`."""
    if isinstance(source, bytes):
        source = source.decode(errors="replace")
    if hasattr(satellite := getattr(source, "model", source), "sgp4"):  # Skyfield's satellites hold one as `model`.
        return [ElementSet(plain_number(satellite.satnum), getattr(source, "name", None) or "", satellite)]
    if isinstance(source, Mapping) or hasattr(source, "to_dict"):  # As a row of pandas has.
        return [_from_fields(dict(source))]
    if isinstance(source, str) and not re.search(r"[\n\r]|^\s*[<{\[]", source) and not _TLE_LINE.match(source):
        source = Path(source)
    if isinstance(source, os.PathLike):
        return _from_text(read_text(Path(source).expanduser()))
    if isinstance(source, str):
        return _from_text(source)
    if not isinstance(source, Sequence):
        raise TypeError(f"elements must be a path, text, lines, a dict or a Satrec, got {type(source).__name__}")
    if all(isinstance(line, str) for line in source):
        return _from_text("\n".join(source))
    return [found for one in source for found in read_element_sets(one)]
