"""The names and paths of all that the report consists of.

Light enough for the Snakefile to import.
"""

import hashlib
from pathlib import Path

from kwflow.study import folder

# Numbered and shaped as in the paper. Its Table 1 is our figure `gallery`.
PAPER_TABLES = ("table_2", "table_3", "table_4", "table_5")
TABLES = (
    *PAPER_TABLES,
    "comparison",
    "claims",
    "exact_times",
    "approximation_error",
    "error_by_class",
    "large_images",
    "systems",
    "beyond_the_paper",
    "squared_cost",
)
# The page and the summary give the claims in a form of their own.
DATA_TABLES = tuple(name for name in TABLES if name != "claims")
FIGURES = (
    "graphs",
    "gallery",
    "solvers",
    "bipartite_vs_reduced",
    "ling_okada",
    "sinkhorn",
    "time_vs_error",
    "scaling",
)
SUMMARY = folder.RESULTS / "summary.txt"
HERE = Path(__file__).parent


def table(name: str, suffix: str) -> Path:
    """The path of a table in one format."""
    return folder.TABLES / f"{name}.{suffix}"


def figure(name: str, suffix: str) -> Path:
    """The path of a figure in one format."""
    return folder.FIGURES / f"{name}.{suffix}"


def caption(name: str) -> str:
    """The path of a caption, which is plain text. Both our page and Snakemake's report show it."""
    return str(HERE / "captions" / f"{name}.rst")


def caption_text(name: str) -> str:
    """The caption of a table or a figure."""
    return Path(caption(name)).read_text(encoding="utf-8").strip()


def everything() -> list[Path]:
    """The paths of all that the report consists of."""
    tables = [table(name, suffix) for name in TABLES for suffix in ("csv", "md", "tex")]
    return [
        *tables,
        *(figure(name, suffix) for name in FIGURES for suffix in ("png", "pdf")),
        folder.REPORT,
        SUMMARY,
    ]


def discard() -> None:
    """Remove the report. It must not outlive its runs.csv, even if this run goes no further."""
    for path in everything():
        path.unlink(missing_ok=True)


def code_digest() -> str:
    """A digest of the report's code, since Snakemake does not see changes to what it imports."""
    sources = sorted(path for path in HERE.rglob("*") if path.suffix in (".py", ".rst", ".j2"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
