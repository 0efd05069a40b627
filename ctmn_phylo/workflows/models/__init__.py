"""Getting a model without a fit: opening, building or drawing one, and giving it a focus."""
