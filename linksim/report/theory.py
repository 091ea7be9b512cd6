"""Tables of exact DoF."""

from fractions import Fraction
from math import isinf

from linksim.text import table
from linksim.theory.cases import Case
from linksim.theory.closed_forms import closed_form
from linksim.theory.limits import limit
from linksim.theory.recursions import phase_dofs

_RECONSTRUCTED = (
    "This is a reconstruction of the recursion of arXiv:1109.4314, made without that paper. "
    "It is not claimed to be the best known: see docs/schemes.md."
)


def _rows(cases: list[Case], phases: bool) -> list[tuple[Case, str, Fraction]]:
    return [
        (case, name, dof)
        for case in cases
        for name, dof in (phases and phase_dofs(*case[:4])) or [("all", closed_form(*case))]
    ]


def dof_csv(cases: list[Case], phases: bool) -> str:
    lines = ["scheme,users,transmitters,width,dof,decimal" + ",phase" * phases]
    for case, name, dof in _rows(cases, phases):
        cells = [*case[:3], case.width or "", dof, f"{float(dof):.10g}", *[name] * phases]
        lines.append(",".join(map(str, cells)))
    return "\n".join(lines)


def dof_table(cases: list[Case], phases: bool) -> str:
    columns = ["scheme", "users", "transmitters", "width", "phase", "decimal", "DoF"]
    shown = [k for k in range(7) if (k != 3 or cases[0].width) and (k != 4 or phases)]
    rows = [[*case[:4], name, f"{float(dof):.6f}", dof] for case, name, dof in _rows(cases, phases)]
    left = [shown.index(k) for k in (0, 4, 6) if k in shown]
    return table([columns[k] for k in shown], ([row[k] for k in shown] for row in rows), left)


def dof_notes(scheme: str, transmitters: int | None, width: int | None) -> str:
    """The limit as K grows, with any given `transmitters` and `width` held fixed."""
    if scheme == "ic-aligned":
        return "Limit as the extension grows: 1.500000"
    value = limit(scheme, transmitters, width)
    held = f" at width {width}" if width else ""
    if transmitters and scheme in ("x-fd", "mat", "x-full-csit"):
        held = f" with {transmitters} transmitters"
    note = f"Limit as K grows{held}: {'unbounded' if isinf(value) else f'{value:.6f}'}"
    return f"{note}\n{_RECONSTRUCTED}" if scheme.endswith("-delayed") else note
