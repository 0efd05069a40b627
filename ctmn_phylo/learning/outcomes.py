"""What a fit on a tree reports besides the fitted network."""

from dataclasses import dataclass

from ctmn_phylo.runtime.arrays import Floats


@dataclass(frozen=True)
class Convergence:
    """Whether the estimate stopped moving.

    Attributes
    ----------
    converged : bool
        Whether the last movement was below the tolerance.
    sweeps : int
        The sweeps of the history sampler, over all stages.
    tolerance : float
    movement : tuple of (int, float)
        At each check, the sweep and the estimate's root-mean-square movement since the last, in standard errors.
    substitutions_per_site : tuple of float
        The substitutions in the sampled history after each sweep, averaged over sites.
    """

    converged: bool
    sweeps: int
    tolerance: float
    movement: tuple[tuple[int, float], ...]
    substitutions_per_site: tuple[float, ...]

    def __repr__(self) -> str:
        return f"Convergence({'converged' if self.converged else 'not converged'} after {self.sweeps} sweeps)"


@dataclass(frozen=True)
class MaskedCheck:
    """The mean log-probability of residues that were hidden from the fit.

    Attributes
    ----------
    residues : int
        How many were hidden.
    independent : float
        On the tree, without couplings.
    coupled : float or None
        On the tree, with couplings; None for a model without contacts.
    standard_error : float or None
        Of the gain.
    """

    residues: int
    independent: float
    coupled: float | None = None
    standard_error: float | None = None

    @property
    def gain(self) -> float | None:
        """What couplings add, in nats per residue."""
        return None if self.coupled is None else self.coupled - self.independent

    def __repr__(self) -> str:
        gain = "" if self.gain is None else f", gain {self.gain:+.3f} ± {self.standard_error or 0:.3f}"
        return f"MaskedCheck({self.residues} residues, {self.independent:.3f} without couplings{gain})"


@dataclass(frozen=True, eq=False, repr=False)
class SharedStatistics:
    """A family's evidence on what families share. Each array has shape (states, states) and is symmetric.

    Attributes
    ----------
    substitutions : array
        The expected number of substitutions between two states, in either direction.
    exposure : array
        The number that a proposal rate of 1 between them would have been expected to give.
    potential : array
        The mean coupling block of the family's contacts, corrected for shrinkage.
    potential_precision : array
        The inverse variance of each entry of `potential`; 0 without contacts.
    """

    substitutions: Floats
    exposure: Floats
    potential: Floats
    potential_precision: Floats

    def __repr__(self) -> str:
        return f"SharedStatistics({len(self.substitutions)} states)"


@dataclass(frozen=True, eq=False, repr=False)
class Pool:
    """A proposal matrix and a contact potential learned from many families, each of shape (20, 20) and symmetric."""

    proposal: Floats
    potential: Floats
    families: int

    def __repr__(self) -> str:
        return f"Pool({self.families} families)"
