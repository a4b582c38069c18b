"""The tables in a JSON document, as grids: records, rows, parallel arrays or values by date."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from keras_commod.errors import DataError
from keras_commod.reading import limits
from keras_commod.reading.cells.date_cells import date_kind
from keras_commod.reading.cells.text import Cell
from keras_commod.reading.sources.grids import Grid

_START = re.compile(rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[')
_HEADER_KEYS = ("columns", "column_names", "fields", "headers", "header")
_MOST_NESTED = 50  # a longer list holds rows, not further tables
_Table = list[list[Any]]


def is_json(data: bytes) -> bool:
    return bool(_START.match(data[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")))


def json_tables(data: bytes) -> list[tuple[str, Grid]]:
    """Each table in UTF-8 JSON or JSON Lines, named by the keys that lead to it."""
    # Whole numbers stay text, because a float cannot hold a Unix time in nanoseconds.
    decode = json.JSONDecoder(parse_int=str, object_pairs_hook=_object).decode
    try:
        try:
            document = decode(data.decode())
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [decode(line.decode()) for line in data.splitlines() if line.strip()]
        tables = list(
            itertools.islice(_tables(document, ""), limits.LIMITS["files in its archive"])
        )
    except DataError:
        raise
    except (ValueError, RecursionError) as error:
        raise DataError(f"The JSON is damaged or cut short ({error}). Download it again.") from None
    if not tables:
        raise DataError("The JSON holds no table. Check that it is data, not a server's error.")
    return [(name, Grid(enumerate([*map(_cell, r)] for r in rows))) for name, rows in tables]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        twice = next(key for key, last in zip(keys, [*found, None], strict=False) if key != last)
        raise DataError(f"A JSON object has the key {twice!r} twice. Rename or remove one.")
    return found


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value if value == value else ""
    return "" if value is None else str(value).encode(errors="replace").decode()


def _tables(node: Any, path: str) -> Iterator[tuple[str, _Table]]:
    """Each table starts with its header, which is row 0."""
    children: Iterable[tuple[Any, Any]] = ()
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            yield path, _from_records(node)
        elif all(map(_is_array, node)):
            yield path, [[], *node]
        children = enumerate(node, 1) if len(node) <= _MOST_NESTED else ()
    elif isinstance(node, dict) and node:
        if table := _from_mapping(node):
            yield path, table
        else:
            children = node.items()
    for key, child in children:
        yield from _tables(child, f"{path}/{key}" if path else str(key))


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, list | dict) for item in node)


def _is_by_date(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(map(date_kind, itertools.islice(node, 9)))


def _leaves(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(node, list) and len(node) == 1 and isinstance(node[0], dict):
        node = node[0]
    if not isinstance(node, dict):
        yield path, node
        return
    for key, child in node.items():
        yield from _leaves(child, f"{path}.{key}" if path else key)


def _from_records(records: list[dict[str, Any]]) -> _Table:
    flat = [{k: v for k, v in _leaves(record) if not isinstance(v, list)} for record in records]
    names = list(dict.fromkeys(itertools.chain.from_iterable(flat)))
    limits.check_shape(len(flat), len(names))
    return [names, *([record.get(name) for name in names] for record in flat)]


def _from_mapping(node: dict[str, Any]) -> _Table | None:
    if _is_by_date(node) and not any(isinstance(value, list) for value in node.values()):
        fields = (value if isinstance(value, dict) else {"value": value} for value in node.values())
        names, *rows = _from_records(list(fields))
        return [["date", *names], *([date, *row] for date, row in zip(node, rows, strict=True))]
    if all(isinstance(column, dict) and column for column in node.values()):  # pandas' default
        keys = list(dict.fromkeys(itertools.chain.from_iterable(node.values())))
        if all(key[:1].isdigit() for key in keys):
            limits.check_shape(len(keys), len(node))
            return [["", *node], *([key, *(c.get(key) for c in node.values())] for key in keys)]
    header = next((node[key] for key in _HEADER_KEYS if _is_array(node.get(key))), None)
    data = node.get("data")
    if header and isinstance(data, list) and all(map(_is_array, data)):
        if not _is_array(index := node.get("index", {})):
            return [header, *data]
        return [["", *header], *([key, *row] for key, row in zip(index, data, strict=True))]
    arrays = {key: value for key, value in _leaves(node) if _is_array(value) and value}
    longest = max(map(len, arrays.values()), default=0)
    arrays = {key: array for key, array in arrays.items() if len(array) == longest}
    if len(arrays) < 2 or all("." in key for key in arrays):  # the table lies deeper, if anywhere
        return None
    return [
        [key.rpartition(".")[2] for key in arrays],
        *map(list, zip(*arrays.values(), strict=True)),
    ]
