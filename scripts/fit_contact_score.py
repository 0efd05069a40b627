"""Refit the coefficients of the contact score, or measure the shipped ones.

    python scripts/fit_contact_score.py FAMILY [FAMILY ...] [--refit] [--rows N]

A family is a folder with alignment.fasta, and contacts.tsv or structure.pdb. Precision is the share of true contacts
among the best L pairs, L being the number of sites. With --refit, each family is scored by coefficients fitted to the
others, and the coefficients fitted to all of them are printed for ctmn_phylo/learning/screen/contact_score.py.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ctmn_phylo.learning.screen.contact_score import FITTED, MIN_SEPARATION, Coefficients, contact_log_odds, score_from
from ctmn_phylo.learning.screen.pair_evidence import PairEvidence, measure_pairs
from ctmn_phylo.workflows.family import load_family

LONG_RANGE = 24
# Round numbers, so that no fit starts from coefficients that have seen the family it is tested on.
START = Coefficients(*[0.0] * len(FITTED))._replace(own_intercept=-3, strength=1, helix=1, intercept=3, support=2)


class Example(NamedTuple):
    name: str
    evidence: PairEvidence
    is_contact: np.ndarray
    is_judged: np.ndarray


def read_example(folder: Path, rows: int | None) -> Example:
    listed = folder / "contacts.tsv"
    truth = {"contacts": listed} if listed.exists() else {"structure": folder / "structure.pdb"}
    family = load_family(folder / "alignment.fasta", **truth)
    codes = np.random.default_rng(0).permutation(family.alignment.codes)[:rows]
    is_contact = np.zeros((codes.shape[1],) * 2, bool)
    is_contact[tuple(family.contacts.T)] = True
    # A site with no contact, not even along the chain, is missing from the structure.
    is_placed = is_contact.any(axis=0) | is_contact.any(axis=1)
    is_judged = np.triu(np.outer(is_placed, is_placed), MIN_SEPARATION)
    return Example(folder.name, measure_pairs(codes), is_contact, is_judged)


def refit(examples: list[Example]) -> Coefficients:
    """Maximum likelihood, as least squares on the deviance residuals."""
    signs = np.concatenate([np.where(each.is_contact, -1, 1)[each.is_judged] for each in examples])

    def residuals(values: np.ndarray) -> np.ndarray:
        log_odds = [contact_log_odds(each.evidence, Coefficients(*values))[each.is_judged] for each in examples]
        return np.sqrt(2 * np.logaddexp(0, signs * np.concatenate(log_odds)))

    return Coefficients(*least_squares(residuals, START, x_scale="jac", ftol=1e-5).x.tolist())


def best_pairs(example: Example, scores: np.ndarray, separation: int = MIN_SEPARATION) -> tuple[np.ndarray, ...]:
    first, second = np.nonzero(np.triu(example.is_judged, separation))
    n_sites = (example.is_judged | example.is_judged.T).any(axis=0).sum()
    best = np.argsort(-scores[first, second], kind="stable")[:n_sites]
    return first[best], second[best]


def measure(example: Example, coefficients: Coefficients) -> dict[str, float]:
    log_odds, is_contact = contact_log_odds(example.evidence, coefficients), example.is_contact
    best = best_pairs(example, log_odds)
    return {
        "precision": is_contact[best].mean(),
        "mean_score": score_from(log_odds[best]).mean(),
        "strength_alone": is_contact[best_pairs(example, example.evidence.strength)].mean(),
        "long_range": is_contact[best_pairs(example, log_odds, LONG_RANGE)].mean(),
        "long_range_strength_alone": is_contact[best_pairs(example, example.evidence.strength, LONG_RANGE)].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("families", nargs="+", type=Path)
    parser.add_argument("--refit", action="store_true")
    parser.add_argument("--rows", type=int, help="use this many rows of each alignment, drawn at random")
    options = parser.parse_args()
    if options.refit and len(options.families) < 2:
        parser.error("--refit needs two families or more")
    examples = [read_example(folder, options.rows) for folder in options.families]
    figures = {}
    for example in examples:
        others = [other for other in examples if other is not example]
        figures[example.name] = measure(example, refit(others) if options.refit else FITTED)
    columns = list(figures[examples[0].name])
    figures["mean"] = {column: np.mean([row[column] for row in figures.values()]) for column in columns}
    print("family", *columns, sep="\t")
    for name, row in figures.items():
        print(name, *(f"{value:.3f}" for value in row.values()), sep="\t")
    if options.refit:
        print(*(f"{name}: float = {value:.3f}" for name, value in refit(examples)._asdict().items()), sep="\n")


if __name__ == "__main__":
    main()
