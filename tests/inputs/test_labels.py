"""Frames, series, DataArrays and masked arrays in Python."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.utils.masked import Masked
from hypothesis import given
from hypothesis import strategies as st
from oracles import at

import kwflow

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
M = np.random.default_rng(0).random((3, 4))


def told(match, *arguments, **keywords):
    """The distance, which must come with a warning that says this."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        distance = kwflow.distance(*arguments, **keywords)
    assert any(match in str(warning.message) for warning in caught), [
        str(w.message) for w in caught
    ]
    assert {warning.filename for warning in caught} == {__file__}
    return pytest.approx(distance, abs=1e-12)


def array(values, y=None, x=None, names=("y", "x")):
    y, x = (
        np.arange(n) if given is None else given
        for given, n in zip((y, x), np.shape(values), strict=True)
    )
    return xr.DataArray(values, dict(zip(names, (y, x), strict=True)))


@given(
    st.integers(0, 10**6),
    st.sampled_from([xr.DataArray.copy, xr.DataArray.to_pandas, xr.DataArray.to_series]),
)
def test_reordering_flipping_and_transposing_change_nothing(seed, wrap):
    random = np.random.default_rng(seed)
    shape, step = random.integers(2, 7, 2), random.choice([0.1, 1, 250])
    shifts = random.integers(0, 4, (2, 2))
    whole = np.zeros((2, *(shape + 3)))
    inputs = []
    for padded, (down, across) in zip(whole, shifts, strict=True):
        values = random.random(shape)
        padded[down : down + shape[0], across : across + shape[1]] = values
        located = array(
            values, (down + np.arange(shape[0])) * step, (across + np.arange(shape[1])) * step
        )
        located = located.isel(
            y=random.permutation(shape[0]), x=slice(None, None, random.choice([1, -1]))
        )
        inputs.append(wrap(located.T if random.random() < 0.5 else located))
    with warnings.catch_warnings(action="ignore"):
        assert kwflow.distance(*inputs) == pytest.approx(kwflow.distance(*whole))
        assert kwflow.distance(*inputs, spacing="auto") == pytest.approx(
            step * kwflow.distance(*whole)
        )


def test_the_common_grid_follows_the_first_input():
    a = array(at((2, 3), 0, 0), y=[10, 0], x=[0, 5, 10])
    b = array(at((2, 2), 1, 1), y=[0, 10], x=[10, 15]).T
    mask = np.array([[1, 0, 1, 1], [1, 1, 1, 1]])
    with pytest.warns(UserWarning, match="transposed|aligned"):
        solution = kwflow.solve(a, b, ground="l1", mask=mask, spacing=(100, 1))
    assert [axis.tolist() for axis in solution.coordinates] == [[10, 0], [0, 5, 10, 15]]
    assert solution.distance == pytest.approx(203)
    assert solution.verify()


def test_inputs_that_agree_are_not_remarked_on():
    frame = pd.DataFrame(M)
    assert kwflow.solve(frame, frame * 2).coordinates is None
    assert kwflow.solve(M, M).coordinates is None
    assert kwflow.solve(array(M), M).coordinates[1].tolist() == [0, 1, 2, 3]
    assert (
        kwflow.distance(
            pd.DataFrame(M, columns=list("abcd")), pd.DataFrame(M, columns=list("abcd"))
        )
        == 0
    )
    assert kwflow.distance(pd.Series([1, 0, 0, 1]).iloc[:2], pd.Series([1, 0, 0, 1]).iloc[2:]) == 1
    noisy = array(M, x=np.float32(np.arange(4) / 10 + 45))
    assert kwflow.distance(noisy, array(M, x=np.arange(4) / 10 + 45)) == 0


@pytest.mark.parametrize("columns", [None, [10, 20, 30, 40], list("abcd")])
def test_unnamed_labels_are_aligned_when_they_are_the_same(columns):
    frame = pd.DataFrame(M, columns=columns)
    assert told("flipped", frame, frame.iloc[::-1, ::-1]) == 0
    assert told("reordered", frame, frame.iloc[:, [2, 0, 3, 1]]) == 0


def test_other_unnamed_labels_are_compared_by_position():
    a, b = pd.Series([1, 0], [10, 20]), pd.Series([0, 1], [30, 40])
    assert told("by position", a, b) == 1
    assert told("padded", a.rename_axis("x"), b.rename_axis("x")) == 3


def test_value_counts():
    def counts(values, **keywords):
        return pd.Series(values).value_counts(**keywords)

    assert told("aligned", counts([1, 1, 1, 2, 2, 3]), counts([3, 3, 3, 2, 2, 1])) == 2 / 3
    assert told("padded", counts([0, 2, 4], normalize=True), counts([1, 3, 5])) == 1
    binned = [
        pd.cut(pd.Series(v), np.linspace(0, 1, 8)).value_counts()
        for v in ([0.1, 0.1, 0.5], [0.5, 0.5, 0.1])
    ]
    assert kwflow.distance(*binned) == pytest.approx(1)
    places = pd.DataFrame({"u": [0, 0, 1], "v": [0, 1, 1]})
    assert told("padded", places.value_counts(), places.add([3, 4]).value_counts()) == 5
    with pytest.raises(kwflow.InputError, match="not numbers"):
        kwflow.distance(counts(["a", "b"]), counts(["a", "c"]))


def test_axes_are_matched_by_name_even_without_coordinates():
    square = xr.DataArray(M[:, :3], dims=("time", "frequency"))
    assert told("transposed", square, square.T) == 0
    assert (
        told(
            "transposed",
            array(M, names=("lat", "lon")),
            array(M, names=("latitude", "longitude")).T,
        )
        == 0
    )
    assert kwflow.distance(array(M).expand_dims(band=[1]), array(M)) == 0


def test_single_rows_take_the_size_of_their_columns():
    assert told("padded", array([[1, 0]], [0], [0, 10]), array([[1, 0]], [50], [0, 10])) == 5


def test_a_pivot_table_that_was_read_without_its_index():
    a, b = (
        pd.DataFrame([[0, 1, 0], [10, 0, 0]], columns=["y", f"{x}", f"{x + 10}"]) for x in (0, 100)
    )
    assert told("labels of the rows", a, b) == 10


def test_an_undeclared_fill_value_is_mentioned():
    assert told("often marks no-data", [1, 9.969209968386869e36], [0, 1]) == 0


def test_both_ways_to_count_longitudes():
    world = array(
        np.random.default_rng(1).random((2, 12)), x=np.arange(0, 360, 30), names=("lat", "lon")
    )
    other = world.assign_coords(lon=(world.lon + 180) % 360 - 180).sortby("lon")
    assert told("longitudes", world, other) == 0


def test_uneven_coordinates_count_as_bins_and_say_so():
    a, b = (array(at((1, 4), 0, k), x=np.geomspace(1, 7, 4)) for k in (0, 3))
    assert told("unevenly spaced", a, b[:, ::-1]) == 3
    with pytest.raises(kwflow.InputError, match="evenly spaced"):
        kwflow.distance(a, b, spacing="auto")


def curved(shift):
    y, x = np.indices(M.shape)
    return xr.DataArray(
        M, {"lon": (("j", "i"), x + y / 9 + shift), "lat": (("j", "i"), y + x / 9)}, ("j", "i")
    )


def with_units(unit):
    located = array(M)
    located.x.attrs["units"] = unit
    return located


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (array(M), array(M, x=np.arange(4) + 0.5), "origins differ.*to_numpy"),
        (array(M), array(M, x=np.arange(4) * 2), "steps of 1.*steps of 2.*cell sizes differ"),
        (array(M).to_pandas(), array(M, x=np.arange(4) * 2).to_pandas(), "cell sizes differ"),
        (array(M), array(M, x=[0, 1, 1, 2]), "several of its columns lie at 1"),
        (with_units("km"), with_units("metres"), "units differ"),
        (curved(0), curved(1), "curved grid"),
        (array(np.where(M > 0.5, np.nan, M)), array(M), "is NaN"),
        (np.histogram2d([0, 1], [0, 1]), M, r"histogram2d returns; pass the counts, a\[0\]"),
        (np.histogram([0, 1]), M, "counts and edges"),
        (np.ones((5, 6, 7)), M, "for a volume, give its three axes"),
        (xr.DataArray(np.ones((5, 6, 7))), M, "for a volume, give its three axes"),
    ],
)
def test_refusals(a, b, message):
    with pytest.raises(kwflow.InputError, match=message):
        kwflow.distance(a, b)


class Wrapper:
    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        return self.array


@pytest.mark.parametrize(
    "wrap",
    [
        lambda m: m,
        list,
        tuple,
        lambda m: [list(row) for row in m],
        Wrapper,
        lambda m: Masked(m.data, m.mask),
        lambda m: xr.DataArray(m.data, attrs={"nodata": 9999}),
    ],
)
def test_masked_cells_are_empty_in_any_wrapper(wrap):
    masked = np.ma.masked_equal([[1, 0, 0], [0, 0, 9999]], 9999)
    assert told("1 cell of a; the inputs differ in 1", wrap(masked), at((2, 3), 0, 2)) == 2
    assert masked.data[1, 2] == 9999


@pytest.mark.parametrize("keys", [("x", "y"), ((0, 1), (1, 0))])
def test_pairwise_takes_the_values_of_a_mapping(keys):
    histograms = dict(zip(keys, ([1, 0, 0], [0, 0, 1]), strict=True))
    assert kwflow.pairwise(histograms)[0, 1] == 2
    assert kwflow.pairwise([[0, 1, 0]], histograms).tolist() == [[1, 1]]


def test_pairwise_puts_all_on_one_grid():
    series = [pd.Series([1, 1], pd.Index([k, k + 1], name="x")) for k in (0, 3, 10)]
    with pytest.warns(UserWarning, match="padded"):
        assert kwflow.pairwise(series)[0].tolist() == pytest.approx([0, 3, 10])


@pytest.mark.parametrize(
    "wrap", [np.asarray, np.ma.masked_invalid, np.ndarray.tolist, xr.DataArray]
)
@pytest.mark.parametrize("shape", [(1, 3, 4), (3, 1, 4), (3, 4, 1), (1, 1, 3, 4, 1)])
def test_axes_of_length_one_go_until_two_remain(wrap, shape):
    a, b = (wrap(at((3, 4), *place).reshape(shape)) for place in ((0, 0), (2, 3)))
    solution = kwflow.solve(a, b, ground="l1", spacing=(10, 1), mask=np.ones(shape))
    assert (solution.distance, solution.potential.shape) == (23, (3, 4))
    assert kwflow.solve(*np.ones((2, 1, 1, 5))).potential.shape == (1, 5)


@pytest.mark.parametrize(
    "index", [pd.interval_range(0, 2), pd.date_range("2020", periods=2, tz="UTC"), ["a", "b"]]
)
def test_a_data_array_may_have_any_kind_of_index(index):
    a, b = (xr.DataArray(values, {"k": index}) for values in ([1, 0], [0, 1]))
    assert kwflow.distance(a, b) == 1
