"""The file format."""

import json
import math
import os
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

import birkop
from birkop import (
    BVP,
    ConvergenceError,
    D,
    Fun,
    ProblemError,
    Unknown,
    dirichlet,
    exp,
    initial,
    pi,
    sign,
    x,
)
from birkop._fun import files

DOUBLE, COMPLEX = (
    Path(__file__).parent / f"data/version1_{name}.json" for name in ("double", "complex")
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "u.json"


def contents(u):
    return u.dps, u.error, u.info, u.breakpoints.tolist(), [p.coef.tolist() for p in u.pieces]


def last_iterate(dps):
    u = Unknown("u")
    with pytest.raises(ConvergenceError) as failure:
        BVP(u.diff(2) + 9 * exp(u), dirichlet(0, 0)).solve(n=8, dps=dps)
    assert failure.value.last.error == math.inf
    return failure.value.last


@pytest.mark.parametrize("dps", [None, 30])
@pytest.mark.parametrize(
    "make",
    [
        lambda dps: Fun(0, dps=dps),
        lambda dps: Fun(exp(1j * x) * sign(x - 1), (0, pi), dps),
        lambda dps: BVP(1e-3 * D**2 + D, dirichlet(1, 0)).solve(dps=dps),
        lambda dps: BVP(D - 1j, initial(1)).solve(n=6, dps=dps),
        last_iterate,
    ],
)
def test_round_trip_is_exact(path, make, dps):
    u = make(dps)
    with mpmath.workdps(5):
        u.save(path)
        loaded = Fun.load(str(path))
        assert mpmath.mp.dps == 5
    assert contents(loaded) == contents(u) and loaded(0.3) == u(0.3)
    json.loads(path.read_text(), parse_constant=pytest.fail)  # JSON has no Infinity


def test_round_trip_beyond_the_range_of_floats(path):
    u = Fun(x, dps=20) * Fraction(1, 10**6000) * pi
    u.save(path)
    assert contents(Fun.load(path)) == contents(u)


def test_version_1_files_load():
    u = birkop.load(DOUBLE)
    assert u([-0.5, 0.5]).tolist() == [1.5, 3.5] and u.info.solver == "banded" and u.error < 1e-14
    with mpmath.workdps(30):
        assert abs(birkop.load(COMPLEX)(1) - mpmath.expj(1)) < 1e-20


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_loads_what_windows_editors_save(path, encoding, mark):
    path.write_bytes((mark + COMPLEX.read_text().replace("\n", "\r\n")).encode(encoding))
    assert contents(Fun.load(path)) == contents(Fun.load(COMPLEX))


@pytest.mark.parametrize(
    "sample, changes, message",
    [
        (DOUBLE, {"version": 3, "real": None}, "version 3, which is newer.*upgrade"),
        (DOUBLE, {"version": True}, '"version" must be a whole number'),
        (DOUBLE, {"format": "other"}, "not a saved Fun"),
        (DOUBLE, {"dps": 10**9}, '"dps" must be a whole number from 1 to'),
        (DOUBLE, {"extra_digits": 10**9}, '"extra_digits"'),
        (DOUBLE, {"dps": 30}, "must hold strings"),
        (DOUBLE, {"breakpoints": [1, 0, -1]}, "increase"),
        (DOUBLE, {"breakpoints": [-1e308, 0, 1e308]}, "span more"),
        (DOUBLE, {"breakpoints": [-1, 1]}, "expected 1, got 2"),
        (DOUBLE, {"real": [[1], [1, 2]]}, "one length"),
        (DOUBLE, {"real": [[], []]}, "at least 1"),
        (DOUBLE, {"real": [1, 2]}, "must be a list"),
        (DOUBLE, {"real": [[1], [math.nan]]}, r"real\[1\].*finite numbers, got NaN"),
        (DOUBLE, {"real": [[1], [10**400]]}, "finite numbers"),
        (DOUBLE, {"imag": [[1], [1]]}, "differ in length"),
        (DOUBLE, {"error": -1}, "negative"),
        (DOUBLE, {"info": 3}, '"info" must be'),
        (DOUBLE, {"info": {"points": "cgl"}}, '"unknowns" is missing'),
        (COMPLEX, {"error": "0x1p99999999999"}, "sane size"),
        (COMPLEX, {"error": "1/3"}, "must hold strings"),
        (COMPLEX, {"breakpoints": ["0x0p0", "0x1p999999999"]}, "span more"),
    ],
)
def test_names_a_damaged_field(path, sample, changes, message):
    path.write_text(json.dumps(json.loads(sample.read_text()) | changes))
    with pytest.raises(ProblemError, match=f"u.json.*{message}"):
        Fun.load(path)


@pytest.mark.parametrize(
    "data, message",
    [
        (b"", "empty"),
        (DOUBLE.read_bytes()[:150], "cut short"),
        (DOUBLE.read_bytes().replace(b'"real"', b'"rea1"'), '"real" is missing'),
        (DOUBLE.read_bytes().replace(b'"error"', b'"dps"'), '"dps" twice'),
        (b"\x80\x04\x95", "not utf-8 text"),
        (b"[1, 2]", "not a saved Fun"),
        (b"[" * 200_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_names_a_damaged_file(path, data, message):
    path.write_bytes(data)
    with pytest.raises(ProblemError, match=f"u.json.*{message}"):
        Fun.load(path)


def test_size_limit(path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 100)
    with pytest.raises(ProblemError, match="larger than"):
        Fun.load(DOUBLE)
    with pytest.raises(ProblemError, match="limit"):
        Fun(x).save(path)


def test_an_interrupted_save_leaves_the_old_file(path, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    Fun(1).save(path)
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        Fun(2).save(path)
    assert Fun.load(path)(0) == 1 and list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links and permission bits")
def test_saving_keeps_links_and_permissions(path):
    link = path.with_name("link.json")
    link.symlink_to(path)
    path.touch(0o600)
    Fun(2).save(link)
    assert link.is_symlink() and Fun.load(path)(0) == 2 and path.stat().st_mode & 0o777 == 0o600


def test_bad_paths(path):
    with pytest.raises(FileNotFoundError, match="u.json"):
        Fun.load(path)
    with pytest.raises(FileNotFoundError, match="inner.json"):
        Fun(1).save(path / "inner.json")
    with pytest.raises(ProblemError, match="not an ordinary file"):
        Fun(1).save(path.parent)
    with pytest.raises(ProblemError, match="string or a Path"):
        Fun(1).save(None)
