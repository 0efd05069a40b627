"""Measuring a model's unit of time."""

from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.simulation.equilibrium import Equilibrium


def measure_time_scale(equilibrium: Equilibrium) -> float:
    """The network's time in which a site makes one substitution, on average."""
    # The seed is fixed, so that the same parameters always give the same scale.
    rate = float(equilibrium.substitution_rates(seed=0).mean())
    if not 1e-12 < rate < 1e12:
        raise InputError(
            f"The model makes {rate:.2g} substitutions per site and unit of time, so branch lengths cannot be counted "
            "in them. Give proposal and site rates near 1, or weaken the selection."
        )
    return 1.0 / rate
