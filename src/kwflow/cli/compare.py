"""`kwflow distance`, for one pair."""

import json
import math
import time

import numpy as np

from kwflow.batch.layouts import Matrix
from kwflow.cli import telling
from kwflow.cli.layers import Content
from kwflow.cli.notices import Notices
from kwflow.cli.request import Loaded, Request
from kwflow.core.errors import InputError
from kwflow.core.located import Histogram, Scatter
from kwflow.core.problem import Problem
from kwflow.core.solution import Solution
from kwflow.files import maps_output
from kwflow.files.table_output import Table, write_table
from kwflow.runtime.status import StatusLine


def distance(request: Request) -> None:
    """Solve one pair, check its proof, and print the distance with what it guarantees."""
    if len(request.files) > 2:
        raise InputError(
            f"distance compares two files, not {len(request.files)}; use kwflow pairwise for more"
        )
    if request.scheduler:
        raise InputError("--scheduler spreads many pairs, but without --each this is one")
    notices = Notices()
    loaded = request.load(notices, _check_two)
    (first, _), (second, _) = loaded.common.histograms
    if request.maps:
        maps_output.check_maps_path(request.maps, _placing(loaded))
        notices.add("the maps belong to one optimal plan; there may be others with the same cost")
    with telling.checked_pairs(request, loaded, Matrix.of(1, 1)) as pairs:
        problem = pairs.first
        telling.announce(request, loaded, pairs, notices)
        started = time.perf_counter()
        with _Display() as display:
            solution = pairs.solve_one(display.hear)
            display.doing = "checking the proof"
            verified = solution.potentials is not None and solution.verify()
    if not solution.distance:
        notices.add_now(telling.sameness([f"{first} and {second}"], 1, loaded))
    guarantee = _guarantee(problem, solution, verified)
    if request.json:
        facts = {
            "distance": solution.distance,
            "lower_bound": solution.lower_bound,
            "binning_error": solution.binning_error,
            "unit": loaded.unit,
            "guarantee": guarantee,
            "verified": verified,
            "ground": request.ground,
            "p": request.p,
            "periodic": loaded.common.periodic,
            "L": solution.L,
            "tolerance": problem.tolerance,
            "shape": problem.given_shape if len(problem.given_shape) == 3 else problem.shape,
            "totals": [total if math.isfinite(total) else None for total in loaded.common.totals],
            "solver": solution.solver,
            "seconds": round(time.perf_counter() - started, 3),
            "notices": notices.all,
        }
        print(json.dumps(facts))
    else:
        print(f"{solution.distance:.10g} {loaded.unit} ({request.kind})\n{guarantee}")
    if request.output:
        header = ["first", "second", "distance", "lower_bound", "binning_error"]
        line = [first, second, solution.distance, solution.lower_bound, solution.binning_error]
        write_table(request.output, Table(header, lambda: [line], np.array([solution.distance])))
    if request.maps:
        maps_output.write_maps(request.maps, solution.maps(), _placing(loaded), loaded.unit)
    if request.plot:
        telling.save_figure(solution.plot(names=(first, second)), request.plot)


def _placing(loaded: Loaded) -> maps_output.Placing:
    common = loaded.common
    dimensions = common.histograms[0][1].ndim
    return maps_output.Placing(
        dimensions,
        common.axes and common.axes[-dimensions:],
        common.coordinates and common.coordinates[-dimensions:],
        common.system,
        common.rotation,
        has_bearings="sphere" in common.geometry.features,
    )


def _check_two(contents: list[Content]) -> None:
    """Refuse files that hold more or fewer than two histograms together."""
    histograms = [histogram for content in contents for histogram in content.histograms]
    if len(histograms) > 2:
        names = ", ".join(histogram.name for histogram in histograms[:8])
        raise InputError(
            f"distance needs two histograms, but found {len(histograms)} ({names}); "
            "choose with --weights, or compare them all with kwflow pairwise"
        )
    if len(histograms) < 2:
        raise only_one("distance needs two histograms", histograms[0])


def only_one(need: str, found: Histogram) -> InputError:
    """The refusal for a single histogram, with the ways to get a second."""
    way_out = "give a second file"
    if not isinstance(found, Scatter):
        way_out += ", or --points"
    elif found.doubt:
        way_out += f", or split this one ({found.doubt})"
    return InputError(f"{need}, but {found.name} holds only one ({found.description}); {way_out}")


def _guarantee(problem: Problem, solution: Solution, verified: bool) -> str:
    """In words, what is proved about one distance."""
    proof = "proof checked" if verified else f"by {solution.solver}, which gives no proof"
    gap = 1 - solution.lower_bound / solution.distance if solution.distance else 0
    graph = ""
    if solution.L:
        graph = (
            f"optimal for L={solution.L}{' around the mask' if problem.mask is not None else ''}; "
        )
    if solution.binning_error:
        lowest = max(solution.lower_bound - solution.binning_error, 0)
        highest = solution.distance + solution.binning_error
        return (
            f"{graph}binning error at most {telling.rounded_up(solution.binning_error)}, so "
            f"between the points themselves it is from {lowest:.10g} to {highest:.10g} ({proof})"
        )
    is_surely_exact = problem.tolerance is None and problem.geometry.p == 1
    if solution.L is None and (is_surely_exact or gap < 1e-8):
        return f"exact, to 1e-8 relative ({proof})"
    return (
        f"{graph}the exact distance is at least {solution.lower_bound:.10g}, "
        f"within {100 * gap:.3g} % ({proof})"
    )


class _Display(StatusLine):
    """Shows what a long solve is doing, and its bounds."""

    def __init__(self) -> None:
        super().__init__(lambda seconds: f"{self.doing}{self.news} ({seconds:.0f} s)")
        self.doing = "solving"

    def hear(self, doing: str, lower: float, upper: float) -> None:
        """Take in what the solve is doing, and its bounds so far."""
        gap = f"{100 * (1 - lower / upper) if upper else 0:.2g}".replace("1e+02", "100")
        self.doing = doing
        self.news = f"; between {lower:.6g} and {upper:.6g}, a gap of {gap} %"
