"""The index against NumPy."""

import numpy as np
import pytest

from rankstore import Index

DTYPES = ["int32", "uint32", "int64", "uint64", "float64"]


def draw(dtype, size, rng):
    if dtype.startswith("float"):
        edges = [-np.inf, -0.0, 0.0, np.inf, np.nan, -np.nan, 2.5]
        spread = rng.standard_cauchy(size)
    else:
        limits = np.iinfo(dtype)
        edges = [limits.min, 0, 1, 2, 3, limits.max - 1, limits.max]
        spread = rng.integers(limits.min, limits.max, size, dtype)
    return np.where(
        rng.random(size) < 0.3, rng.choice(np.array(edges, dtype), size), spread
    ).astype(dtype)


def assert_as_numpy(index, keys, queries):
    for side in ["left", "right"]:
        found, expected = (
            index.searchsorted(queries, side=side),
            np.searchsorted(keys, queries, side),
        )
        assert type(found) is type(expected)
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("size", [0, 1, 100_000])
def test_queries_of_every_type_get_numpys_answers(dtype, size):
    rng = np.random.default_rng(1)
    keys = np.sort(draw(dtype, size, rng))
    index = Index(keys)
    assert len(index) == size
    assert np.searchsorted(index, 1) == np.searchsorted(keys, 1)
    for other in [*DTYPES, "int8", "float32"]:
        assert_as_numpy(index, keys, draw(other, 40_000, rng))
    small = [np.arange(-3, 5, 0.5), np.arange(-3, 5), np.array([2**31, 2**32, -(2**40), 2**52])]
    for queries in [
        *small,
        2,
        -1,
        2.5,
        2**63,
        2**70,
        True,
        [],
        [[1, 2], [3, 4]],
        keys[::-7],
        np.int8(3),
    ]:
        assert_as_numpy(index, keys, queries)


def test_arrays_may_have_any_layout():
    keys = np.arange(0, 3000, dtype=">i8")[::3]
    unaligned = np.frombuffer(b"\0" + np.arange(9).tobytes(), "i8", offset=1)
    for queries in [keys, unaligned, np.arange(12).reshape(3, 4).T]:
        assert_as_numpy(Index(keys), keys, queries)


def test_an_array_may_be_changed_or_freed_afterwards():
    keys = np.arange(1_000_000)
    index = Index(keys)
    keys[:] = keys[::-1]
    keys.resize(1, refcheck=False)
    assert index.searchsorted([5, 999_999]).tolist() == [5, 999_999]


def test_what_cannot_be_indexed_is_refused():
    with pytest.raises(ValueError, match="position 2"):
        Index([1, 3, 2])
    with pytest.raises(ValueError, match="one dimension"):
        Index([[1]])
    with pytest.raises(TypeError, match="not float32"):
        Index(np.zeros(1, "float32"))
    with pytest.raises(ValueError, match="side"):
        Index([1]).searchsorted(1, "middle")
