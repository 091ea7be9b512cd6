"""Exact degrees of freedom, from the standard library alone.

Theorem numbers are those of Abdoli, Ghasemi and Khandani, "Interference and X Networks
with Noisy Cooperation and Feedback", arXiv:1201.5805.
"""

from fractions import Fraction

from linksim.spelling import any_spelling
from linksim.theory.cases import resolve
from linksim.theory.closed_forms import closed_form


@any_spelling
def dof(
    scheme: str,
    users: int,
    transmitters: int | None = None,
    width: int | None = None,
    **parameters: int,
) -> Fraction:
    """The exact sum DoF of a scheme, from its formula. Nothing is simulated.

    scheme: a name such as "ic-of"; docs/schemes.md lists them.
    users: the number of receivers.
    transmitters: for the schemes in which it may differ from `users`.
    width: for the schemes that have one. The default is the best, the smaller on a tie.
    parameters: the scheme's own, such as `extension` of "ic-aligned".

    >>> dof("ic-of", users=4)
    Fraction(24, 19)
    """
    return closed_form(*resolve(scheme, users, transmitters, width, parameters))
