"""Why a figure of ours is not what the paper prints. Each function gives a note, or nothing."""

import pandas as pd

from kwflow.study.report import paper, views

ONE_UNIT = "That is within one unit of the last printed digit, which counts as a match."


def of_figure(value: float, printed: float) -> str:
    """For a percentage that does not round to the printed one."""
    if abs(value - printed) <= paper.HALF_DIGIT:
        return ""
    if abs(value - printed) <= paper.LAST_DIGIT:
        return f"Ours is {value:.6f} %. {ONE_UNIT}"
    return f"Differs from the paper: ours is {value:.6f} %."


def of_maximum(rows: pd.DataFrame, printed: float) -> str:
    """For the largest excess of these rows, with the pair that anyone can check it on."""
    worst = rows.loc[rows["excess"].idxmax()]
    note = of_figure(worst["excess"], printed)
    if not note or note.endswith(ONE_UNIT):
        return note
    return (
        f"{note} It is for {worst['class']} {worst['first']} and {worst['second']} at "
        f"{views.square(worst['size'])}, where F_L is {worst['distance']:.8g} and F is "
        f"{worst['distance'] / (1 + worst['excess'] / 100):.8g}."
    )


def above_bound(rows: pd.DataFrame) -> str:
    """For rows on one G_L whose largest excess seems to break the bound."""
    bound = views.bound_percent(rows["L"].iloc[0])
    if not rows["excess"].max() > bound:
        return ""
    return (
        f"{rows['excess'].max():.3f} % lies above the bound of {bound:.3f} %, and does not break "
        "it: the bound is for (F_L - F) / F_L, which is "
        f"{rows['error'].max():.3f} % here."
    )


def of_arcs(ground: str, L: int, printed: int) -> str:
    """For a count of arcs that is not the printed one."""
    for size in paper.SIZES:
        if views.arcs_of(size, ground, L) == printed:
            return f"A misprint: the paper gives the count for {views.square(size)}."
    return "Differs from the paper."


def of_last_row(L: int, printed: float) -> str:
    """For the row of Table 4 that is headed as the bound."""
    column = [row[paper.LS.index(L)] for row in paper.CLASS_ERRORS.values()]
    note = of_figure(views.bound_percent(L), printed)
    if note and printed == max(column):
        return "A misprint: the paper gives the column's maximum in place of the bound."
    return note
