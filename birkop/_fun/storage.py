"""The file format of a Fun, which docs/saving.md describes."""

from __future__ import annotations

import json
import math
import re
from dataclasses import fields
from typing import Any

import numpy as np
from mpmath import libmp

from .._arithmetic import DOUBLE, Arithmetic, Array, Multi, Scalar, multi
from .._errors import ProblemError
from .._limits import MAX_DPS
from .extended import Extended
from .files import FilePath, read_text, write_text
from .info import Info
from .pieces import Pieces
from .tail import Tail

_FORMAT = "birkop.Fun"
_FINITE, _WITH_TAILS = 1, 2  # versions; a file has the oldest one that can hold its function
_TAILS = ("left_tail", "right_tail")
# An integer times a power of two. The lengths are far past any that a solve gives.
_HEXADECIMAL = re.compile(r"(-?0x[0-9a-f]{1,20000})p([+-]?[0-9]{1,9})", re.IGNORECASE)


class _Damaged(Exception):
    """What is wrong with a document. `read` adds the file's name."""


def write(
    path: FilePath, function: Pieces | Extended, error: Scalar | None, info: Info | None
) -> None:
    ar, pieces, tails = function.ar, function, {}
    if isinstance(function, Extended):
        pieces, tails = function.body, dict(zip(_TAILS, function.tails))
    assert isinstance(pieces, Pieces)
    if not all(ar.isfinite(v.coef).all() for v in (pieces, *tails.values()) if v is not None):
        raise ProblemError("this Fun has NaN or infinite coefficients, so it cannot be saved")
    if error is not None:
        error = _spelled(ar.array(error), ar) if error < math.inf else "inf"
    head = {
        "format": _FORMAT,
        "version": _WITH_TAILS if tails else _FINITE,
        "dps": ar.dps,
        "extra_digits": ar.extra if isinstance(ar, Multi) else 0,
        "error": error,
        "info": None if info is None else dict(info),
        "breakpoints": _spelled(pieces.edges, ar),
    } | {key: None if tail is None else _spelled_tail(tail) for key, tail in tails.items()}
    entries = [f'"{key}": {json.dumps(value, default=int)}' for key, value in head.items()]
    for part in ("real", "imag")[: 1 + pieces.is_complex]:
        rows = map(json.dumps, _spelled(ar.function(part)(ar.array(pieces.coef)), ar))
        entries.append(f'"{part}": [\n    ' + ",\n    ".join(rows) + "\n  ]")
    write_text(path, "{\n  " + ",\n  ".join(entries) + "\n}\n")


def _spelled_tail(tail: Tail) -> dict[str, Any]:
    ar, parts = tail.ar, ("real", "imag")[: 1 + tail.ar.is_complex(tail.coef)]
    rows = {part: ar.function(part)(ar.array(tail.coef)) for part in parts}
    rows = {"powers": tail.powers, **rows, "errors": tail.doubt}
    return {key: _spelled(row, ar) for key, row in rows.items()}


def _spelled(values: Array, ar: Arithmetic) -> Any:
    def hexadecimal(value: Scalar) -> str:
        sign, mantissa, exponent, _ = value._mpf_
        spelling = f"{'-' * sign}{int(mantissa):#x}p{exponent}"
        if not _HEXADECIMAL.fullmatch(spelling):
            raise ProblemError("this Fun has a number too large or small to save; rescale it")
        return spelling

    values = ar.array(values)
    return (
        np.asarray(np.frompyfunc(hexadecimal, 1, 1)(values), object) if ar.dps else values
    ).tolist()


def read(path: FilePath) -> tuple[Pieces | Extended, Scalar | None, Info | None]:
    """What `write` was given. Raises ProblemError, or OSError if the file cannot be opened."""
    text = read_text(path)
    try:
        document = _parse(text)
        version = _whole(_field(document, "version"), "version", 1, math.inf)
        if version > _WITH_TAILS:
            raise ProblemError(
                f"{path} has format version {_quoted(version)}, which is newer than the version "
                f"{_WITH_TAILS} that this birkop reads; upgrade birkop"
            )
        ar = _arithmetic(document)
        pieces = _pieces(document, ar)
        function = pieces if version == _FINITE else _extended(document, pieces)
        return function, _error(document, ar), _info(document)
    except _Damaged as damage:
        raise ProblemError(
            f"cannot load {path}: {damage}. Restore the file, or write it again with Fun.save"
        ) from None


def _parse(text: str) -> dict[str, Any]:
    if not text.strip():
        raise _Damaged("it is empty")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cut = text.lstrip().startswith("{") and not text.rstrip().endswith("}")
        raise _Damaged(f"it is not valid JSON{', and looks cut short' * cut} ({error})") from None
    except RecursionError:
        raise _Damaged("its lists are nested absurdly deep") from None
    except ValueError:  # Python's limit on the length of an integer
        raise _Damaged("it has a number with absurdly many digits") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise _Damaged(f'it is not a saved Fun, which has "format": "{_FORMAT}"')
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise _Damaged(f"it has the field {_quoted(key)} twice")
        found[key] = value
    return found


def _quoted(value: Any) -> str:
    if isinstance(value, (list, dict)):
        return "a list" if isinstance(value, list) else "an object"
    text = json.dumps(value)
    return text if len(text) <= 40 else f"{text[:40]}..."


def _field(document: dict[str, Any], key: str) -> Any:
    if key not in document:
        raise _Damaged(f'the field "{key}" is missing')
    return document[key]


def _whole(value: Any, key: str, least: int, most: float) -> int:
    if type(value) is float and value.is_integer():  # JSON does not tell 1.0 from 1
        value = int(value)
    if type(value) is not int or not least <= value <= most:
        limits = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
        raise _Damaged(f'"{key}" must be a whole number {limits}, got {_quoted(value)}')
    return value


def _arithmetic(document: dict[str, Any]) -> Arithmetic:
    dps = _field(document, "dps")
    extra = _whole(_field(document, "extra_digits"), "extra_digits", 0, 2 * MAX_DPS)
    return DOUBLE if dps is None else multi(_whole(dps, "dps", 1, MAX_DPS), extra)


def _number(value: Any, key: str, ar: Arithmetic) -> Scalar:
    if isinstance(ar, Multi):
        match = _HEXADECIMAL.fullmatch(value) if isinstance(value, str) else None
        if not match:
            raise _Damaged(
                f'with a "dps", "{key}" must hold strings such as "0x3p-2", of a sane size; '
                f"got {_quoted(value)}"
            )
        return ar.context.make_mpf(libmp.from_man_exp(int(match[1], 16), int(match[2])))
    if type(value) not in (int, float) or not abs(value) <= 1.7976931348623157e308:
        raise _Damaged(f'without a "dps", "{key}" must hold finite numbers, got {_quoted(value)}')
    return float(value)


def _row(values: Any, key: str, ar: Arithmetic) -> Array:
    if not isinstance(values, list):
        raise _Damaged(f'"{key}" must be a list of numbers, got {_quoted(values)}')
    return np.array([_number(value, key, ar) for value in values], object if ar.dps else float)


def _pieces(document: dict[str, Any], ar: Arithmetic) -> Pieces:
    edges = _row(_field(document, "breakpoints"), "breakpoints", ar)
    if len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
        raise _Damaged('"breakpoints" must be two or more numbers that increase')
    if not math.isfinite(float(edges[-1]) - float(edges[0])):
        raise _Damaged('"breakpoints" span more than a float can hold')
    coef = _coefficients(document, "real", len(edges) - 1, ar)
    if "imag" in document:
        imag = _coefficients(document, "imag", len(edges) - 1, ar)
        if imag.shape != coef.shape:
            raise _Damaged('the rows of "real" and "imag" differ in length')
        coef = _complex(coef, imag, ar)
    return Pieces(edges, coef, ar)


def _complex(real: Array, imag: Array, ar: Arithmetic) -> Array:
    if isinstance(ar, Multi):
        join = np.frompyfunc(lambda a, b: ar.context.make_mpc((a._mpf_, b._mpf_)), 2, 1)
        return np.asarray(join(real, imag))
    return np.stack([real, imag], axis=-1).view(complex)[..., 0]


def _extended(document: dict[str, Any], body: Pieces) -> Extended:
    tails = [_tail(_field(document, key), side, body) for side, key in enumerate(_TAILS)]
    if all(tail is None for tail in tails):
        raise _Damaged(f"in version {_WITH_TAILS}, at least one end must have a tail")
    return Extended(body, tails)


def _tail(given: Any, side: int, body: Pieces) -> Tail | None:
    key, ar, start = _TAILS[side], body.ar, body.edges[-side]
    if given is None:
        return None
    if not isinstance(given, dict):
        raise _Damaged(f'"{key}" must be an object or null, got {_quoted(given)}')
    names = ["powers", "errors", "real", *["imag"] * ("imag" in given)]
    powers, errors, *parts = (_row(_field(given, name), f"{key}.{name}", ar) for name in names)
    if any(len(row) != len(powers) for row in (errors, *parts)):
        raise _Damaged(f'the lists in "{key}" must have one length')
    if not (powers[1:] < powers[:-1]).all() or (errors < 0).any():
        raise _Damaged(f'in "{key}", the powers must decrease and no error can be negative')
    tail = Tail(
        start, powers, parts[0] if len(parts) == 1 else _complex(parts[0], parts[1], ar), errors, ar
    )
    if not (tail.is_constant or (start > 0 if side else start < 0)):
        raise _Damaged(f'"{key}" has powers of x, so its breakpoint must lie beyond x = 0')
    return tail


def _coefficients(document: dict[str, Any], key: str, count: int, ar: Arithmetic) -> Array:
    given = _field(document, key)
    if not isinstance(given, list) or len(given) != count:
        found = len(given) if isinstance(given, list) else _quoted(given)
        raise _Damaged(f'"{key}" must have one row for each piece: expected {count}, got {found}')
    rows = [_row(row, f"{key}[{i}]", ar) for i, row in enumerate(given)]
    if len({len(row) for row in rows}) > 1 or not len(rows[0]):
        raise _Damaged(f'the rows of "{key}" must have one length, of at least 1')
    return np.stack(rows)


def _error(document: dict[str, Any], ar: Arithmetic) -> Scalar | None:
    given = _field(document, "error")
    if given is None or given == "inf":
        return given and math.inf
    error = _number(given, "error", ar)
    if error < 0:
        raise _Damaged(f'"error" cannot be negative, got {_quoted(given)}')
    return error


def _info(document: dict[str, Any]) -> Info | None:
    given = _field(document, "info")
    if given is None:
        return None
    if not isinstance(given, dict):
        raise _Damaged(f'"info" must be an object or null, got {_quoted(given)}')
    values = {field.name: _field(given, field.name) for field in fields(Info)}
    for key in ("points", "solver"):
        if not isinstance(values[key], str):
            raise _Damaged(f'"{key}" must be a string, got {_quoted(values[key])}')
    for key in ("unknowns", "iterations"):
        values[key] = _whole(values[key], key, 0, math.inf)
    return Info(**values)
