"""`axis=`: plain, labelled and lazy stacks."""

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from every_keyword import KEYWORDS, matrix_by_pot, members

import kwflow

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLANE = ("y", "x")


def days(stack, first="2020-01-01"):
    time = pd.date_range(first, periods=len(stack))
    return xr.DataArray(stack, {"time": time, "y": 2.0 * np.arange(6), "x": 2.0 * np.arange(8)})


@pytest.mark.parametrize("name", KEYWORDS)
def test_stacks_broadcast_and_agree_with_pot(either_way, name):
    keywords = KEYWORDS[name]
    rows, columns = members(3, keywords), members(4, keywords, seed=1)
    found = kwflow.distance(rows[:, None], columns, axis=(-2, -1), **keywords)
    assert found == pytest.approx(matrix_by_pot(rows, columns, keywords), rel=1e-8)


def test_keywords_follow_the_order_of_axis():
    a, b = members(3, KEYWORDS["mask"]), members(3, KEYWORDS["mask"], seed=1)
    keywords = {"spacing": (3, 1), "periodic": (True, False), "mask": KEYWORDS["mask"]["mask"]}
    expected = [kwflow.solve(*pair, **keywords).distance for pair in zip(a, b, strict=True)]
    assert kwflow.distance(a.T, b.T, axis=(1, 0), **keywords) == pytest.approx(expected)
    assert kwflow.solve(a[0].T, b[0].T, axis=(1, 0), **keywords).distance == expected[0]
    assert kwflow.pairwise([a[0].T, b[0].T], axis=(1, 0), **keywords)[0, 1] == pytest.approx(
        expected[0]
    )


def test_a_single_histogram_meets_a_stack_wherever_its_axes_lie():
    stack = members(3, {})
    expected = matrix_by_pot(stack, stack[:1], {})[:, 0]
    assert kwflow.distance(stack, stack[0], axis=(1, 2)) == pytest.approx(expected)
    assert kwflow.distance(stack[0].T, stack.T, axis=(-2, -3)) == pytest.approx(expected)


def test_no_axis_left_gives_a_float_and_no_member_an_empty_array():
    assert kwflow.distance([1, 0], [0, 1], axis=0) == 1.0
    assert isinstance(kwflow.distance([1, 0], [0, 1], axis=0), float)
    assert kwflow.distance(np.ones((0, 3, 2)), [0, 1], axis=-1).shape == (0, 3)


def test_an_empty_member_is_nan_with_one_warning():
    stack = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]])
    with pytest.warns(UserWarning, match=r"NaN.*: a\[0, 1\], a\[1, 0\]$") as warned:
        found = kwflow.distance(stack, [0, 1], axis=-1)
    assert len(warned) == 1 and warned[0].filename == __file__
    np.testing.assert_equal(found, [[1, np.nan], [np.nan, 0]])
    assert kwflow.distance(stack, [0, 1], axis=-1, unbalanced_cost=3).tolist() == [[1, 3], [3, 0]]
    with pytest.raises(kwflow.InputError, match=r"histograms\[1\]: the histogram is empty"):
        kwflow.pairwise(stack[0])


@pytest.mark.parametrize(
    ("a", "axis", "message"),
    [
        ([[1, 1], [1, -1]], -1, r"a\[1\]: bin 2 is negative"),
        ([[1, 1], [np.nan, 1]], -1, r"a\[1\]: bin 1 is NaN"),
        ([[1, 1], [np.inf, 1]], -1, r"a\[1\]: bin 1 is infinite"),
        ([[1, 1], [1]], -1, "differ in shape"),
        ([["1", "2"]], -1, "real numbers"),
        (np.ones((2, 2)), -1, "do not broadcast"),
        (np.ones((3, 4)), -1, "shapes differ"),
        (np.ones((3, 2)), 2, "beyond its axes"),
        (np.ones((3, 2)), (1, -1), "twice"),
        (np.ones((3, 2)), "x", "no names"),
        (np.ones((3, 2)), 1.0, "a number or a name"),
        (np.ones((3, 2)), (0, 1, 2, 3), "three"),
        ("a.nc", -1, "xarray"),
        ([pd.Series([1, 2]), pd.Series([1, 2], index=[1, 0])], -1, "joins DataArrays"),
        ([xr.DataArray([1, 2])], -1, "joins DataArrays"),
    ],
)
def test_refusals(a, axis, message):
    other = np.ones((3, 2)) if "broadcast" in message else np.ones(2)
    with pytest.raises(kwflow.InputError, match=message):
        kwflow.distance(a, other, axis=axis)


def test_solve_leaves_no_axis_over():
    with pytest.raises(kwflow.InputError, match="leaves axes over"):
        kwflow.solve(np.ones((3, 2)), np.ones((3, 2)), axis=-1)


def test_masked_cells_count_as_empty():
    stack = np.ma.masked_equal([[1, 0, -9], [0, -9, 1]], -9)
    with pytest.warns(UserWarning, match="no-data"):
        assert kwflow.distance(stack, [1, 0, 0], axis=1).tolist() == [0, 2]


def test_labels_are_matched_and_kept():
    a, b = members(5, {}), members(5, {}, seed=1)
    first = days(a).assign_coords(run=("time", list("abcde")))
    second = (
        days(b, "2020-01-03")
        .isel(time=[4, 1, 0, 2, 3], y=slice(None, None, -1))
        .transpose("x", "time", "y")
    )
    with pytest.warns(UserWarning) as warned:
        found = kwflow.distance(first, second, axis=PLANE, spacing="auto")
    said = [str(each.message) for each in warned]
    assert len(said) == 3 and "flipped" in said[2]
    assert "only a has them: 2 labels along 'time' ('2020-01-01', '2020-01-02')" in said[0]
    assert found.dims == ("time",) and (found.time == first.time[2:]).all()
    assert found.run.values.tolist() == list("cde")
    assert found.values == pytest.approx(2 * matrix_by_pot(a[2:], b[:3], {}).diagonal())


def test_grids_are_padded_for_every_member_and_other_axes_broadcast():
    a, b = members(3, {}), members(2, {}, seed=1)
    runs = days(b).rename(time="run").assign_coords(run=["u", "v"], x=2.0 * np.arange(8) + 4)
    with pytest.warns(UserWarning, match="padded"):
        found = kwflow.distance(days(a), runs.to_dataset(name="rain"), axis=PLANE)
        one = kwflow.solve(days(a)[2], runs[1]).distance
    assert found.dims == ("time", "run") and found.sel(run="v")[2] == pytest.approx(one)


def test_the_sphere_takes_its_places_from_the_labels():
    keywords = KEYWORDS["region, density"]
    a, b = members(2, {}), members(2, {}, seed=1)
    first = xr.DataArray(
        a, {"day": [1, 2], "lat": keywords["latitude"], "lon": keywords["longitude"]}
    )
    second = first.copy(data=b).rename(lat="latitude", lon="longitude")
    with pytest.warns(UserWarning, match="transposed"):
        found = kwflow.distance(
            first, second, axis=("lon", "lat"), ground="sphere", density=True, radius=2
        )
    assert found.values == pytest.approx(matrix_by_pot(a, b, keywords).diagonal())


def test_declared_no_data_and_packing_hold_for_every_member():
    stored = xr.DataArray(
        [[2, 0, 0], [-9, 0, 4]], dims=("t", "x"), attrs={"_FillValue": -9, "scale_factor": 0.5}
    )
    with pytest.warns(UserWarning, match="no-data"):
        assert kwflow.distance(stored, [0, 0, 1], axis="x", unbalanced_cost=5).values.tolist() == [
            2,
            5,
        ]


def test_stations_are_points_in_every_member():
    places = {"x": ("station", [0.0, 3, 0]), "y": ("station", [0.0, 4, 4])}
    rain = xr.DataArray([[1.0, 0, 0], [0, 0, 1], [0, 0, 0]], places, ("time", "station"))
    with pytest.warns(UserWarning, match=r"NaN.*a\[time=2\]"):
        found = kwflow.distance(rain, rain[0].copy(data=[0, 1.0, 0]), axis="station")
    np.testing.assert_allclose(found, [5, 3, np.nan])


def test_a_plain_array_beside_a_labelled_one():
    a, b = members(3, {}), members(3, {}, seed=1)
    expected = matrix_by_pot(a, b, {})
    assert kwflow.distance(days(a), b, axis=PLANE).values == pytest.approx(expected.diagonal())
    assert kwflow.distance(a[0], days(b), axis=(-2, -1)).values == pytest.approx(expected[0])
    assert kwflow.distance(days(a), b[0], axis=("x", "y")).values == pytest.approx(expected[:, 0])


def test_the_rows_of_frames_give_a_series():
    a = pd.DataFrame([[1, 0, 0], [0, 1, 0]], index=["u", "v"])
    found = kwflow.distance(a, pd.DataFrame([[0, 1, 0], [0, 0, 1]], index=["v", "u"]), axis=1)
    assert found.to_dict() == {"u": 2, "v": 0}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b.assign_coords(time=b.time + np.timedelta64(12, "h")), "share no label"),
        (lambda b: b.isel(time=[0, 0, 1]), "time=2020-01-01 twice"),
        (lambda b: b.drop_vars("time")[:2], "no labels to match"),
        (lambda b: b.rename(x="z"), "no axis 'x'"),
        (lambda b: b.assign_coords(x=b.x * 1.5), "share no grid"),
        (
            lambda b: b.where(b.time < b.time[-1], -1),
            r"b\[time=2020-01-03\]: row 1, column 1 is negative",
        ),
    ],
)
def test_labelled_refusals(change, message):
    with pytest.raises(kwflow.InputError, match=message):
        kwflow.distance(days(members(3, {})), change(days(members(3, {}))), axis=PLANE)


def never(*_, **__):
    pytest.fail("something was computed")


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_a_dask_stack_stays_lazy(scheduler):
    a, b = days(members(7, {})), days(members(6, {}, seed=1), "2020-01-02").expand_dims(run=2)
    b = b.isel(x=slice(None, None, -1))
    with pytest.warns(UserWarning, match="left out|flipped"):
        expected = kwflow.distance(a, b, axis=PLANE, L=2)
    with (
        dask.config.set(scheduler=never),
        pytest.warns(UserWarning, match="left out|flipped") as warned,
    ):
        lazy = kwflow.distance(a.chunk(time=3, x=4), b, axis=PLANE, L=2)
        assert isinstance(lazy.data, dask.array.Array) and len(warned) == 2
        with pytest.raises(kwflow.InputError, match="ground"):
            kwflow.distance(a.chunk(), a, axis=PLANE, ground="l3")
    xr.testing.assert_allclose(lazy.compute(scheduler=scheduler), expected)


def test_a_lazy_stack_names_an_empty_member_when_it_gets_there():
    a = days(members(4, {}))
    a[3] = 0
    lazy = kwflow.distance(a.chunk(time=2), a[0], axis=PLANE)
    with pytest.warns(UserWarning, match=r"a\[time=2020-01-04\]"):
        assert np.isnan(lazy.compute(scheduler="sync").values).tolist() == [False] * 3 + [True]


def test_a_lazy_stack_reports_its_no_data_when_it_gets_there():
    a = xr.DataArray([[1, 2, 3], [9, 9, 3]], dims=("t", "x"), attrs={"valid_range": [1, 5]})
    lazy = kwflow.distance(a.chunk(t=1), [1, 0, 0], axis="x")
    with pytest.warns(UserWarning, match="no-data.*2 cells of a"):
        assert lazy.compute(scheduler="sync").values == pytest.approx([4 / 3, 2])


def test_the_labels_of_pandas_are_never_dropped(recwarn):
    frame = pd.DataFrame([[1, 0, 0], [0, 1, 0]], columns=list("uvw"))
    assert kwflow.distance(frame, frame[list("wvu")], axis=1).tolist() == [0, 0]
    assert kwflow.distance(frame, frame.iloc[0][list("wvu")], axis=1).tolist() == [0, 1]
    first, second = (pd.Series([1, 0], pd.Index(places, name="x")) for places in ([0, 1], [1, 0]))
    assert kwflow.distance(first, second, axis=0) == 1
    assert kwflow.solve(first, second, axis=0).distance == 1
    assert "aligned by its labels" in str(recwarn[0].message)


def test_equal_numbers_in_other_units_are_not_the_same_labels():
    def along(labels, unit=None):
        attributes = {"units": unit} if unit else {}
        return xr.DataArray(np.eye(3), {"t": ("t", labels, attributes)}, ("t", "x"))

    early, late = (along([0, 1, 2], f"days since 2020-01-0{day}") for day in (1, 2))
    hours = np.arange(3) * np.timedelta64(24, "h")
    days = np.arange(1, 4) * np.timedelta64(1, "D")
    for first, second in ((early, late), (along(hours), along(days))):
        with pytest.warns(UserWarning, match="left out"):
            assert kwflow.distance(first, second, axis="x").values.tolist() == [1, 1]
    with pytest.raises(kwflow.InputError, match="convert one"):
        kwflow.distance(along([1, 2, 3], "hours"), along([1, 2, 3], "days"), axis="x")


def test_a_mask_names_the_member_that_it_strands():
    with pytest.raises(kwflow.InputError, match=r"a\[1\]: bin 3 holds mass"):
        kwflow.distance([[1, 0, 0], [0, 0, 1]], [0, 1, 0], axis=-1, mask=[1, 1, 0])
