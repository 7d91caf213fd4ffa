"""The objects of libraries that kwflow does not depend on. `make test-all` installs them."""

import numpy as np
import pytest

import kwflow

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:.*(read as|no-data)")]
A, B = np.zeros((2, 4, 5))
A[0, 0] = B[3, 4] = 2


@pytest.mark.parametrize("dtype", ["bfloat16", "float16", "float8_e4m3fn", "float64", "bool"])
def test_torch_in_any_type(dtype):
    import torch

    a, b = (torch.tensor(masses).to(getattr(torch, dtype)) for masses in (A, B))
    a.requires_grad_(a.is_floating_point())
    assert kwflow.distance(a[None, None], list(b), mask=torch.ones(1, 4, 5), L=4) == pytest.approx(
        5
    )
    assert kwflow.pairwise(torch.stack([a, b]))[0, 1] == pytest.approx(5)


def test_torch_in_any_layout():
    import torch

    a = torch.tensor(A, requires_grad=True) * 3
    assert kwflow.distance(a.T, torch.tensor(B.T).to_sparse()) == pytest.approx(5)
    places = torch.tensor([[3.0, 4.0]], dtype=torch.bfloat16, requires_grad=True)
    assert kwflow.distance(kwflow.Points(places, places[:, 0]), kwflow.Points([[0, 0]])) == 5
    with pytest.raises(kwflow.InputError, match="a: the values of this tensor cannot be read"):
        kwflow.distance(a.to("meta"), B)


def test_jax_in_any_type_and_under_a_gradient():
    import jax

    for dtype in ("bfloat16", "float8_e5m2", "int4", "float32"):
        a = jax.numpy.asarray(A).astype(dtype)
        assert kwflow.distance(a[None], B) == kwflow.distance(np.asarray(a), B) == pytest.approx(5)
    gradient = jax.grad(lambda a: kwflow.distance(a, B) * a.sum())(a)
    assert np.allclose(gradient, 5)
    with pytest.raises(kwflow.InputError, match="cannot be read"):
        jax.jit(lambda a: kwflow.distance(a, B))(a)


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geopandas_and_its_parquet(here, encoding):
    import geopandas

    places = geopandas.points_from_xy([0, 3], [0, 4])
    frame = geopandas.GeoDataFrame({"count": [3, 1]}, geometry=places, crs=3035)
    frame.to_parquet("a.parquet", geometry_encoding=encoding)
    assert kwflow.distance("a.parquet", frame[:1]) == pytest.approx(1.25)
    with pytest.raises(kwflow.InputError, match="systems differ"):
        kwflow.distance("a.parquet", frame.set_crs(3857, allow_override=True))
    frame.set_geometry(frame.buffer(1)).to_parquet("b.parquet", geometry_encoding=encoding)
    for areas in ("b.parquet", geopandas.read_parquet("b.parquet")):
        with pytest.raises(kwflow.InputError, match="row 1 is not a point"):
            kwflow.distance(areas, frame)
