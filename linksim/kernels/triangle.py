"""The triangular factor R of a weighted sparse matrix A, with R^H R = A^H A.

Cholesky is several times faster than rotations, but loses twice as many digits. Each trial takes
Cholesky's R if its own doubt is small, and otherwise that of the rotations. So a trial's result
does not depend on the trials beside it.
"""

from typing import Any, NamedTuple

from linksim.kernels.cache import helper
from linksim.kernels.cholesky import Products, cholesky
from linksim.kernels.givens import Rotations, triangularise
from linksim.kernels.lanes import (
    above,
    choose,
    everywhere,
    load,
    offset,
    pair,
    real,
    splat,
    store,
)


class Recipe(NamedTuple):
    """Both ways to the R of one pattern. `products` says where R lies in the workspace."""

    products: Products
    rotations: Rotations
    most_doubt: float
    summed: int  # see `cholesky`
    spare: int  # the workspace from here on is for the rotations, and then for the caller

    @property
    def room(self) -> int:
        """The size of the workspace, in which the caller has at least a value per column."""
        return self.spare + max(self.rotations.size, self.products.width)


@helper
def factorise(recipe: Any, entries: Any, weights: Any, work: Any) -> None:
    """Leave R in `work`, after `form_parts`. Each diagonal value is (itself, its reciprocal)."""
    doubt = cholesky(recipe.products, weights, recipe.summed, work)
    trusted = above(splat(recipe.most_doubt), doubt)
    if everywhere(trusted):
        return
    starts, other = recipe.products.starts, offset(work, recipe.spare)
    triangularise(recipe.rotations, entries, weights, other)
    rotated = offset(other, recipe.rotations.first)
    for j in range(len(starts) - 1):
        size = real(load(rotated, starts[j]))
        store(rotated, starts[j], pair(size, 1.0 / size))
    for i in range(starts[-1]):
        store(work, i, choose(trusted, load(work, i), load(rotated, i)))
