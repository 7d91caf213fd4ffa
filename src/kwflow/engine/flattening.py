"""How much of a coarser level's slopes the next finer level keeps, on any number of axes."""


def flattening(coarser_cost: float, cost: float, coarser_mass: float, mass: float) -> float:
    """Both costs are in the finer level's lengths, and a mass is the l1 norm of the supplies.

    Mass that the coarser level cancelled now moves about, and carries small flows for less. So the
    more of the mass and of the cost is new, the flatter the old slopes must become.
    """
    if not cost or not mass:
        return 1.0
    new_mass = 1 - coarser_mass / mass
    return float(min(coarser_cost / cost, 1) ** new_mass)
