"""The losses, against POT's gradient and finite differences. They need `make test-all`."""

import doctest
import subprocess
import sys

import numpy as np
import pytest
from every_keyword import KEYWORDS, SHAPE, costs_of, matrix_by_pot, members

import kwflow

slow = pytest.mark.slow


@pytest.fixture
def torch():
    import torch

    return torch


@pytest.fixture
def jax():
    import jax

    with jax.enable_x64():
        yield jax


@pytest.fixture(params=["torch", "jax"])
def differentiate(request):
    """The values of the pairs, and the gradients of their sum in both inputs."""
    library = request.getfixturevalue(request.param)

    def by_torch(a, b, **keywords):
        inputs = [library.tensor(each, requires_grad=True) for each in (a, b)]
        values = kwflow.torch.wasserstein_loss(*inputs, reduction="none", **keywords)
        values.sum().backward()
        return values.detach().numpy(), *(each.grad.numpy() for each in inputs)

    def by_jax(a, b, **keywords):
        values, back = library.vjp(
            lambda *both: kwflow.jax.wasserstein_loss(*both, **keywords), a, b
        )
        return np.asarray(values), *map(np.asarray, back(np.ones(values.shape)))

    return by_torch if request.param == "torch" else by_jax


def test_neither_library_comes_with_kwflow():
    code = "import kwflow, sys; kwflow.pairwise([[1, 0], [0, 1]]); "
    code += "sys.exit('torch' in sys.modules or 'jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@slow
@pytest.mark.parametrize("name", KEYWORDS)
def test_gradients_are_finite_differences(differentiate, either_way, name):
    keywords = KEYWORDS[name]
    a, b = members(3, keywords, occupied=1), members(1, keywords, 1, occupied=1)[0]
    values, of_a, of_b = differentiate(a, b, **keywords)
    p = keywords.get("p", 1)
    assert values == pytest.approx(matrix_by_pot(a, [b], keywords)[:, 0] ** p, rel=1e-8)
    along_a, along_b = members(3, keywords, 2) * 1e-7, members(1, keywords, 3)[0] * 1e-7
    ahead, behind = (
        (matrix_by_pot(a + s * along_a, [b + s * along_b], keywords) ** p).sum() for s in (1, -1)
    )
    assert (of_a * along_a).sum() + (of_b * along_b).sum() == pytest.approx(
        (ahead - behind) / 2, rel=1e-4
    )


@slow
def test_gradients_are_those_of_pot(differentiate):
    import ot

    a, b = members(2, {}, occupied=1)
    _, log = ot.emd2(a.ravel() / a.sum(), b.ravel() / b.sum(), costs_of({}), log=True)
    for masses, dual, found in zip(
        (a, b), (log["u"], log["v"]), differentiate(a, b)[1:], strict=True
    ):
        expected = (dual - dual @ masses.ravel() / masses.sum()) / masses.sum()
        assert found.ravel() == pytest.approx(expected, abs=1e-9)


@slow
@pytest.mark.parametrize(
    "name", ["plain", "l1", "torus, L", "mask", "unbalanced", "globe", "p=2", "p=2, unbalanced"]
)
def test_on_empty_bins_it_is_a_subgradient(differentiate, either_way, name):
    keywords = KEYWORDS[name]
    a, b = members(2, keywords, occupied=0.15)
    a, others = a / a.sum(), members(12, keywords, 1, occupied=0.15)
    others /= others.sum(axis=(1, 2), keepdims=True)
    value, gradient, _ = differentiate(np.tile(a, (3, 1, 1)), b, **keywords)
    predicted = value[0] + (gradient[0] * (others - a)).sum(axis=(1, 2))
    costs = matrix_by_pot(others, [b], keywords)[:, 0] ** keywords.get("p", 1)
    assert (costs >= predicted - 1e-8 * value[0]).all()


@slow
def test_a_perfect_fit_an_empty_target_and_a_bad_member(differentiate):
    a = members(2, {})
    assert not any(np.any(each) for p in (1, 2) for each in differentiate(a, a, p=p))
    values, gradient, _ = differentiate(a, np.zeros(SHAPE), unbalanced_cost=3)
    assert values == pytest.approx(3 * a.sum(axis=(1, 2))) and gradient == pytest.approx(
        np.full(a.shape, 3)
    )
    with pytest.raises(kwflow.InputError, match=r"target\[1\]: the histogram is empty"):
        differentiate(a, a * [[[1.0]], [[0.0]]])
    with pytest.raises(kwflow.InputError, match="differ in shape"):
        differentiate(a, a[..., :1])
    with pytest.raises(TypeError, match="grund"):
        differentiate(a, a, grund="l1")


@slow
@pytest.mark.parametrize("dtype", ["float16", "bfloat16", "float32"])
def test_torch_types_and_autocast(torch, dtype):
    a, b = (
        torch.tensor(2e4 * members(3, {}, seed), dtype=getattr(torch, dtype)) for seed in (0, 1)
    )
    a.requires_grad_()
    loss = kwflow.torch.WassersteinLoss()(a, b.long())
    loss.backward()
    expected = kwflow.distance(a, b.long(), axis=(-2, -1)).mean()
    assert loss.dtype == a.dtype and loss.item() == pytest.approx(expected, rel=1e-2)
    assert a.grad.isfinite().all() and a.grad.any()
    with torch.autocast("cpu"):
        loss = kwflow.torch.wasserstein_loss(a, b.long())
    assert loss.dtype == torch.float32 and loss.item() == pytest.approx(expected, rel=1e-6)


@slow
def test_torch_dimensions_reductions_and_devices(torch):
    a, b = (torch.tensor(members(4, {}, seed)) for seed in (0, 1))
    loss = kwflow.torch.wasserstein_loss
    each = loss(a, b, reduction="none", spacing=(1, 2))
    assert torch.equal(
        loss(a.permute(2, 0, 1), b.permute(2, 0, 1), (2, 0), "sum", spacing=(1, 2)), each.sum()
    )
    assert loss(a + 1, b + 1, dim=-1, reduction="none").shape == (4, 6)
    assert loss(a.to("meta"), b.to("meta"), reduction="none").device.type == "meta"
    assert loss((a * 1e-30).float(), b.float()).item() == pytest.approx(loss(a, b).item(), rel=1e-5)
    with pytest.raises(kwflow.InputError, match="reduction"):
        loss(a, b, reduction="all")
    with pytest.raises(kwflow.InputError, match="dim must"):
        loss(a, b, dim=(1, -2))


@slow
@pytest.mark.parametrize("name", ["plain", "mask, torus", "spacing", "globe, unbalanced"])
def test_torch_compile_and_vmap(torch, name):
    keywords = KEYWORDS[name]
    a, b = (torch.tensor(members(4, keywords, seed), requires_grad=True) for seed in (0, 1))
    criterion = kwflow.torch.WassersteinLoss(reduction="sum", **keywords)
    expected = torch.autograd.grad(value := criterion(a, b[0]), (a, b))
    torch.compiler.reset()
    backend = "inductor" if name == "plain" else "aot_eager"
    compiled = torch.compile(criterion, fullgraph=True, backend=backend)(a, b[0])
    torch.testing.assert_close(compiled, value)
    torch.testing.assert_close(torch.autograd.grad(compiled, (a, b)), expected)
    mapped = torch.vmap(torch.func.grad(criterion), in_dims=(0, None))(a, b[0])
    torch.testing.assert_close(mapped, expected[0])
    assert torch.vmap(criterion, in_dims=(None, 0))(a, b)[0].item() == pytest.approx(value.item())


@slow
@pytest.mark.parametrize("name", ["plain", "mask, torus", "region, density"])
def test_jax_jit_and_vmap(jax, name):
    keywords = KEYWORDS[name]
    a, b = members(4, keywords), members(3, keywords, 1)

    def loss(first, second):
        return kwflow.jax.wasserstein_loss(first, second, **keywords)

    expected = matrix_by_pot(a, b, keywords)
    assert jax.jit(jax.vmap(loss, (0, None)))(a, b) == pytest.approx(expected)
    assert jax.vmap(jax.vmap(loss, (None, 0)), (0, None))(a, b) == pytest.approx(expected)
    gradients = jax.jit(jax.vmap(jax.grad(loss), (0, None)))(a, b[0])
    assert np.asarray(gradients[2]) == pytest.approx(
        np.asarray(jax.grad(loss)(a[2], b[0])), abs=1e-9
    )


@slow
def test_under_jit_only_a_bad_member_is_nan(jax):
    a = members(4, {})
    a[1], a[3, 0, 0] = 0, -1
    found = jax.jit(kwflow.jax.wasserstein_loss)(a, a[2])
    assert np.isnan(found).tolist() == [False, True, False, True]
    assert (
        jax.jit(kwflow.jax.wasserstein_loss)(*a[[0, 2]].astype(jax.numpy.bfloat16)).dtype
        == "bfloat16"
    )
    with pytest.raises(kwflow.InputError, match="ground"):
        jax.jit(lambda x: kwflow.jax.wasserstein_loss(x, x, ground="l3"))(a)


@slow
@pytest.mark.parametrize("name", ["torch", "jax"])
def test_the_examples_in_the_docstrings(name):
    failed, attempted = doctest.testmod(getattr(kwflow, name))
    assert attempted and not failed
