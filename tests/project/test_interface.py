"""What users' programs rely on. Add to these lists; never take from them."""

import inspect
from pathlib import Path

import typer
import yaml

import kwflow
from kwflow.cli.main import app
from kwflow.solvers import registry
from kwflow.study.report import outputs
from kwflow.study.runs import rows

ROOT = Path(__file__).parents[2]
KEYWORDS = {"ground": "l2", "L": None, "solver": "auto", "p": 1}
KEYWORDS |= dict.fromkeys(
    ["tolerance", "threads", "time_limit", "spacing", "mask", "unbalanced_cost"]
)
KEYWORDS |= dict.fromkeys(["cell_size", "latitude", "longitude", "radius", "axis"])
KEYWORDS |= {"periodic": False, "density": False}
SHARED_FLAGS = """
    --ground -L --exact --tolerance --plot --spacing --mask --unbalanced-cost --resize --invert
    --nan-as-zero --header --no-header --index --no-index --decimal --sheet --points --no-points
    --weights --cell-size --solver --threads --time-limit --by --variable --band --colormap
    --ignore-coordinates --periodic --radius --density --select --each --scheduler --output -o
    -p --volume --threshold
"""


def words(text):
    return set(text.split())


def test_names():
    assert set(kwflow.__all__) == words(
        "distance solve pairwise nearest Points Solution InputError ProofError SolverError "
        "TimeLimitError"
    )
    assert issubclass(kwflow.InputError, ValueError)
    public = {name for name in dir(kwflow.solve([1], [1])) if not name.startswith("_")}
    assert public == words(
        "distance lower_bound flow potential discarded L solver verify plan plot binning_error "
        "coordinates maps interpolate potentials"
    )


def test_arguments():
    many = {"executor": None}
    for function, first, own in (
        (kwflow.distance, "a b", many),
        (kwflow.solve, "a b", {}),
        (kwflow.pairwise, "histograms others", many),
        (kwflow.nearest, "queries histograms", many | {"k": 1}),
    ):
        parameters = list(inspect.signature(function).parameters.values())
        assert [parameter.name for parameter in parameters[:2]] == first.split()
        assert {parameter.name: parameter.default for parameter in parameters[2:]} == KEYWORDS | own


def test_flags():
    flags = {
        name: {
            flag
            for option in command.params
            for flag in option.opts + option.secondary_opts
            if flag[0] == "-"
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
    assert flags == {
        "distance": words(f"{SHARED_FLAGS} --json --maps"),
        "pairwise": words(f"{SHARED_FLAGS} --against"),
        "nearest": words(f"{SHARED_FLAGS} -k --against"),
        "reproduce": set(),
        "report": {"--output", "-o"},
        "check": {"--tolerance"},
    }


def test_config_keys_and_solvers():
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    assert set(config) == words(
        "preset sizes L grounds classes solvers pairs formulations regularisations dataset "
        "limits auto p"
    )
    assert set(config["dataset"]) | set(config["limits"]) == words(
        "source path url seed seconds memory_gb"
    )
    assert set(registry.all_solvers()) >= words("""
    engine lemon ortools pot sinkhorn stabilised_sinkhorn ling_okada opencv lemon_cost_scaling
    lemon_cycle_canceling glop_primal highs_dual highs_barrier gurobi_primal gurobi_dual
    gurobi_barrier
""")


def test_columns_and_outputs():
    assert set(rows.COLUMNS) == words("""
    dataset class size first second ground L formulation solver status distance lower_bound
    regularisation marginal_error nodes arcs build_seconds solve_seconds peak_mb threads machine
    format_version gap verified derived class_pairs dataset_pairs check_seconds note versions
    commit timing p
""")
    assert {*outputs.TABLES, *outputs.FIGURES} == words("""
    exact_times approximation_error error_by_class large_images claims systems beyond_the_paper
    graphs gallery solvers bipartite_vs_reduced sinkhorn ling_okada time_vs_error scaling
    table_2 table_3 table_4 table_5 comparison squared_cost
""")
