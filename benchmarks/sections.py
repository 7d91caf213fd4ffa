"""The sections of docs/performance.md. Each measures its rows, and makes a table of them."""

import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import many_pairs
import numpy as np
import pandas as pd
import reading
from markdown_table import as_table, two_digits
from timing import SOLVERS, Setting, measure

DENSE = ["unrelated", "noisy", "blurred", "shifted"]
KINDS = [*DENSE, "counts", "points", "dithered", "compressed"]
ONE_PERCENT: dict[str, Any] = {"tolerance": 0.01}
SQUARED: dict[str, Any] = {"p": 2}
GLOBE: dict[str, Any] = {"ground": "sphere"}
EXACT_L2 = "`l2`, exact"
AGREEMENT = 1e-6  # relative; scipy's linear program is no closer
Rows = Iterator[dict[str, Any]]

# Each peer gets the sizes that it solves in seconds.
RACES = [
    (Setting(EXACT_L2, 8, {}), ["LEMON", "OR-Tools", "POT", "scipy"]),
    (Setting(EXACT_L2, 16, {}), ["LEMON", "OR-Tools", "POT", "scipy"]),
    (Setting(EXACT_L2, 32, {}), ["LEMON", "OR-Tools", "POT"]),
    (Setting(EXACT_L2, 64, {}), ["LEMON", "POT"]),
    (Setting("`l2`, L=3", 64, {"L": 3}), ["LEMON", "OR-Tools"]),
    (Setting("`l2`, L=3", 256, {"L": 3}), ["LEMON"]),
    (Setting("`l1`", 128, {"ground": "l1"}), ["LEMON", "OR-Tools"]),
    (Setting("`l1`", 256, {"ground": "l1"}), ["LEMON"]),
    (Setting("the globe at 4°, exact", 45, GLOBE), ["POT"]),
]

SQUARED_RACES = [(Setting("exact", side, SQUARED), ["POT"]) for side in (32, 64)]
SQUARED_ALONE = [
    (Setting("exact", 128, SQUARED), DENSE),
    (Setting("exact", 256, SQUARED), DENSE),
    (Setting("exact", 512, SQUARED), DENSE[:1]),
    (Setting("to 1 %", 1024, SQUARED | ONE_PERCENT), DENSE[:1]),
]

VOLUME_KINDS = DENSE[:3]
VOLUME_RACE = Setting(EXACT_L2, 16, {}, axes=3)
VOLUMES_ALONE = [
    Setting(EXACT_L2, 32, {}, axes=3),
    Setting("`l1`, exact", 64, {"ground": "l1"}, axes=3),
    Setting("`l2`, to 1 %", 64, ONE_PERCENT, axes=3),
]

OPTIONS = [
    Setting("`l1`, exact", 1024, {"ground": "l1"}),
    Setting("L=3, optimal on that graph", 1024, {"L": 3}),
    Setting(EXACT_L2, 256, {}),
    Setting("to 1 %", 1024, ONE_PERCENT),
    Setting("to 1 %, on two threads", 1024, ONE_PERCENT | {"threads": 2}),
    Setting("to 0.5 %", 1024, {"tolerance": 0.005}),
    Setting("to 1 %, on a torus", 1024, ONE_PERCENT | {"periodic": True}),
    Setting("to 1 %, `unbalanced_cost=20`", 1024, ONE_PERCENT | {"unbalanced_cost": 20}),
    Setting("to 1 %, `spacing=(1, 10)`", 1024, ONE_PERCENT | {"spacing": (1, 10)}),
    Setting("the globe at 1°, exact", 180, GLOBE),
    Setting("the globe at 0.25°, to 1 %", 720, ONE_PERCENT | GLOBE),
]
AROUND_A_MASK = Setting("L=3, around a mask (`coast`)", 512, {"L": 3})

LARGEST = [
    Setting(EXACT_L2, 512, {}),
    Setting("`l2`, to 1 %", 4096, ONE_PERCENT),
    Setting("`l2`, to 1 %", 128, ONE_PERCENT, axes=3),
]


class Section(NamedTuple):
    rows: Callable[[], Rows]
    table: Callable[[pd.DataFrame], str]
    is_by_default: bool = True


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def race(races: list[tuple[Setting, list[str]]], kinds: list[str] = DENSE) -> Rows:
    """The solvers take turns on each pair, so that a slow spell of the machine falls on all."""
    for setting, peers in races:
        for kind in kinds:
            rows = [measure(solver, setting, kind) for solver in ["kwflow", *peers]]
            distances = [row["upper"] for row in rows]
            if max(distances) > min(distances) * (1 + AGREEMENT):
                sys.exit(f"The solvers disagree on {kind}, {setting}: {distances}")
            yield from rows


def _against(seconds: pd.DataFrame, peer: str) -> str:
    if peer not in seconds:
        return ""
    gains = seconds[peer] / seconds["kwflow"]
    mean, least, most = map(two_digits, (geometric_mean(gains), gains.min(), gains.max()))
    return f"**{mean}x** ({least} to {most})"


def race_table(rows: pd.DataFrame) -> str:
    peers = list(SOLVERS)[1:]
    lines = []
    for (name, side), group in rows.groupby(["setting", "side"], sort=False):
        seconds = group.pivot_table(index="kind", columns="solver", values="seconds")
        own = two_digits(geometric_mean(seconds["kwflow"]))
        lines.append([name, _grid(name, side), own, *(_against(seconds, peer) for peer in peers)])
    return as_table(["distance", "grid", "kwflow (s)", *peers], lines)


def squared() -> Rows:
    yield from race(SQUARED_RACES)
    for setting, kinds in SQUARED_ALONE:
        for kind in kinds:
            yield measure("kwflow", setting, kind)


def volumes() -> Rows:
    yield from race([(VOLUME_RACE, ["POT"])], VOLUME_KINDS)
    for setting in VOLUMES_ALONE:
        for kind in VOLUME_KINDS:
            yield measure("kwflow", setting, kind)


def table_by_kind(rows: pd.DataFrame, title: str, kinds: list[str], axes: int) -> str:
    lines = []
    for (name, side), group in rows.groupby(["setting", "side"], sort=False):
        seconds = group.pivot_table(index="kind", columns="solver", values="seconds")
        own = map(two_digits, seconds["kwflow"].reindex(kinds))
        peak = group.loc[group["solver"] == "kwflow", "peak_mb"].max() / 1000
        grid = "x".join([str(side)] * axes)
        lines.append([name, grid, *own, f"{peak:.1f}", _against(seconds, "POT")])
    columns = [f"`{kind}`" for kind in kinds]
    return as_table([title, "grid", *columns, "most GB", "against POT"], lines)


def growth() -> Rows:
    """The sizes of a kind follow each other, so that the machine has no time to drift."""
    for kind in KINDS:
        for side in (256, 512, 1024, 2048):
            yield measure("kwflow", Setting("to 1 %", side, ONE_PERCENT), kind)


def growth_table(rows: pd.DataFrame) -> str:
    seconds = rows.pivot_table(index="side", columns="kind", values="seconds")[KINDS]
    peaks = rows.groupby("side")["peak_mb"].max() / 1000
    lines = [
        [side, *map(two_digits, row), f"{peaks[side]:.1f}"] for side, row in seconds.iterrows()
    ]
    return as_table(["side", *(f"`{kind}`" for kind in KINDS), "most GB"], lines)


def options() -> Rows:
    for setting in OPTIONS:
        for kind in DENSE[:2]:
            yield measure("kwflow", setting, kind)
    yield measure("kwflow", AROUND_A_MASK, "coast") | {"kind": "unrelated"}  # as it is, on land


def options_table(rows: pd.DataFrame) -> str:
    lines = []
    for (name, side), group in rows.groupby(["setting", "side"], sort=False):
        by_kind = group.set_index("kind").reindex(DENSE[:2])
        figures = [*by_kind["seconds"], by_kind["check_seconds"].max()]
        lines.append([name, _grid(name, side), *map(two_digits, figures)])
    return as_table(["solve", "grid", "`unrelated`", "`noisy`", "the slower `verify()`"], lines)


def largest() -> Rows:
    for setting in LARGEST:
        grid = "x".join([str(setting.side)] * setting.axes)
        for kind in DENSE[:2]:
            yield measure("kwflow", setting, kind) | {"grid": grid}


def largest_table(rows: pd.DataFrame) -> str:
    lines = [
        [name, grid, *map(two_digits, group["seconds"]), f"{group['peak_mb'].max() / 1000:.1f}"]
        for (name, grid), group in rows.groupby(["setting", "grid"], sort=False)
    ]
    return as_table(["solve", "grid", "`unrelated`", "`noisy`", "most GB"], lines)


def _grid(setting_name: Any, side: Any) -> str:
    return f"{side}x{side * 2 if 'globe' in setting_name else side}"


SECTIONS = {
    "peers": Section(lambda: race(RACES), race_table),
    "many": Section(many_pairs.rows, many_pairs.table),
    "squared": Section(squared, lambda rows: table_by_kind(rows, "`p=2`", DENSE, 2)),
    "volumes": Section(volumes, lambda rows: table_by_kind(rows, "solve", VOLUME_KINDS, 3)),
    "growth": Section(growth, growth_table),
    "options": Section(options, options_table),
    "reading": Section(reading.rows, reading.table),
    "largest": Section(largest, largest_table, is_by_default=False),
}
