"""The docs' tables of what combines are made from the declarations, and every cell is tried.

To bring the docs up to date, run this file: `python tests/project/test_what_combines.py`.
"""

import re
from pathlib import Path

import numpy as np
import pytest

import kwflow
from kwflow.core.features import combine
from kwflow.engine.routes import ROUTES
from kwflow.solvers import registry
from kwflow.solvers.base import supported_by

PAGE = Path(__file__).parents[2] / "docs/reference.md"
A, B = np.random.default_rng(0).random((2, 5, 6))
POINTS = [kwflow.Points(each) for each in np.random.default_rng(0).random((2, 7, 2))]
VOLUMES = np.random.default_rng(0).random((2, 2, 3, 4))
IN_SPACE = [kwflow.Points(each) for each in np.random.default_rng(0).random((2, 7, 3))]
PLACES = {"latitude": np.arange(5), "longitude": np.arange(6)}
VALUES = PLACES | {
    "L": 2,
    "tolerance": 0.05,
    "mask": np.arange(30).reshape(5, 6) >= 0,
    "unbalanced_cost": 3,
    "time_limit": 100,
    "spacing": (1, 2),
    "periodic": True,
    "radius": 1,
    "density": True,
    "p=2": 2,
}
ON_THREE_AXES = {"mask": np.ones((2, 3, 4), bool), "spacing": (1, 2, 3)}
GROUNDS = {
    "`l2`": {"l2", "long_moves"},
    "`l1`, `linf`": {"l1"},
    "`l2`, `periodic`": {"l2", "long_moves", "periodic"},
    "`sphere`": {"sphere", "long_moves"},
    "`l2`, `p=2`": {"l2", "p=2"},
    "`l2`, a volume": {"l2", "long_moves", "volume"},
}
ASKED = {
    "`L`": {"L"},
    "`tolerance`": {"tolerance"},
    "`L` with `tolerance`": {"L", "tolerance"},
    "`mask`": {"mask"},
    "`mask` with `L`": {"mask", "L"},
    "`mask` with `tolerance`": {"mask", "tolerance"},
    "`unbalanced_cost`": {"unbalanced_cost"},
    "`spacing`": {"spacing"},
    "`periodic`": {"periodic"},
    "`latitude` with `longitude`": {"latitude", "longitude"},
    "`radius`": {"radius"},
    "`density`": {"density"},
    "points": {"points"},
    "points with `spacing`": {"points", "spacing"},
    "points with `density`": {"points", "density"},
}
FLAGS = {"`--resize`": {"resize"}, "`--ignore-coordinates`": {"ignore_coordinates"}}
OF_SOLVERS = [
    "l2",
    "l1",
    "linf",
    "sphere",
    "L",
    "mask",
    "unbalanced_cost",
    "periodic",
    "time_limit",
    "p=2",
    "volume",
]
EXACT_SOLVERS = {
    name: solver
    for name, solver in registry.all_solvers().items()
    if solver.exact and solver.__module__.startswith("kwflow.")
}


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def word(holds):
    return "yes" if holds else "no"


def tables():
    by_ground = [
        [label, *(word(combine(asked | ground)) for ground in GROUNDS.values())]
        for label, asked in (ASKED | FLAGS).items()
    ]
    alike = {}
    for name, solver in EXACT_SOLVERS.items():
        cells = tuple(word(feature in supported_by(solver)) for feature in OF_SOLVERS)
        alike.setdefault(cells, []).append(f"`{name}`")
    by_solver = [[", ".join(names), *cells] for cells, names in alike.items()]
    return {
        "grounds": markdown(["", *GROUNDS], by_ground),
        "solvers": markdown(["`solver`", *(f"`{name}`" for name in OF_SOLVERS)], by_solver),
    }


def current_page():
    marked = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    return marked.sub(lambda found: f"{found[1]}{tables()[found[2]]}\n{found[3]}", PAGE.read_text())


def is_solved(features, solver="auto"):
    keywords = {name.removesuffix("=2"): VALUES[name] for name in features & set(VALUES)}
    (ground,) = features & {"l2", "l1", "linf", "sphere"} or {"l2"}
    if ground == "sphere" and "points" not in features:
        keywords |= PLACES
    inputs = POINTS if "points" in features else (A, B)
    if "volume" in features:
        inputs = IN_SPACE if "points" in features else VOLUMES
        keywords |= {name: ON_THREE_AXES[name] for name in features & set(ON_THREE_AXES)}
        keywords |= {} if "points" in features else {"axis": (0, 1, 2)}
    cell_size = 0.2 if "points" in features else None
    try:
        kwflow.solve(*inputs, ground=ground, solver=solver, cell_size=cell_size, **keywords)
    except kwflow.InputError:
        return False
    return True


def test_the_page_is_current():
    assert all(table in PAGE.read_text() for table in tables().values())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize("asked", ASKED)
def test_each_cell_of_the_grounds(asked, ground):
    features = ASKED[asked] | GROUNDS[ground]
    assert is_solved(features) == combine(features)


@pytest.mark.parametrize("name", EXACT_SOLVERS)
def test_each_cell_of_the_solvers(name):
    solver = EXACT_SOLVERS[name]
    if reason := solver.skip(30, 900):
        pytest.skip(reason)
    supported = supported_by(solver)
    ground = "l2" if "l2" in supported else "l1"
    for feature in OF_SOLVERS:
        is_ground = feature in ("l2", "l1", "linf", "sphere")
        if feature == "L" and ground == "l1":  # which is exact whatever L is
            continue
        assert is_solved({feature} if is_ground else {feature, ground}, name) == (
            feature in supported
        )


def test_some_route_takes_all_that_the_engine_declares():
    declared = supported_by(registry.get("engine")) - {"time_limit"}  # the clock is outside them
    assert any(declared - {"p=2", "volume"} <= route.supports for route in ROUTES)
    for kind in ("p=2", "volume"):
        allowed = {feature for feature in declared if combine({feature, kind})}
        assert any(allowed <= route.supports for route in ROUTES)


if __name__ == "__main__":
    PAGE.write_text(current_page())
