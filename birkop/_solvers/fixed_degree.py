"""The paper's scheme at a degree that the user chose: one polynomial on each interval."""

from __future__ import annotations

from .._arithmetic import Array
from .._compiler.collocation import Collocation, State
from .._compiler.mesh import Mesh
from .._errors import ConvergenceError, ProblemError
from .._limits import MAX_DENSE_N
from . import matrix_free
from .linear import linear_system, solve_on
from .newton import Newton
from .nonlinear import search
from .outcome import Outcome
from .starting_points import Guess

_LARGEST_DIRECT = 400  # nodes; past this GMRES is faster than LU
_COARSE_SIZES = (64, 256, 1024, 4096)  # of the preconditioner; a stiffer problem needs a finer one


def is_matrix_free(collocation: Collocation) -> bool:
    element = collocation.element
    single = len(collocation.half) == 1 and len(element.orders) == 1 and collocation.form.linear
    large = element.size > _LARGEST_DIRECT and not collocation.ar.dps
    return single and large and element.points.chebyshev


def check_direct_size(collocation: Collocation) -> None:
    panels, width = len(collocation.half), collocation.element.width
    if width * (3 * panels if panels > 1 else 1) ** 0.5 > MAX_DENSE_N + 64:
        raise ProblemError(
            f"this n needs a full matrix past the limit of {MAX_DENSE_N} rows. Only one linear "
            "equation on one interval, with Chebyshev points, goes further; or leave n out"
        )


def solve_matrix_free(collocation: Collocation) -> tuple[State, int] | None:
    """The solution and the GMRES steps; None if GMRES stalls and a direct solve is affordable."""
    system, rhs = linear_system(collocation)
    size = collocation.element.size
    for coarse in _COARSE_SIZES:
        if 2 * coarse > size:
            break
        solver = matrix_free.MatrixFreeSolver(
            system, collocation.on(collocation.mesh, coarse), None
        )
        try:
            return State(collocation, solver.solve(rhs)), solver.iterations
        except matrix_free.GmresStalled:
            continue
    if size > MAX_DENSE_N:
        raise ConvergenceError(
            "GMRES stalled, because the problem is too stiff for one polynomial, and this n is too "
            "large for a direct solve; leave n out to get a mesh of panels"
        )
    return None


def solve_direct(collocation: Collocation, guess: Guess) -> Outcome:
    """Raises SingularMatrix or, for a nonlinear problem, Stalled."""
    check_direct_size(collocation)
    if collocation.form.linear:
        return solve_on(collocation, *linear_system(collocation))
    ar, rough = collocation.ar, collocation
    if ar.dps:
        edges: Array = ar.to_double(collocation.mesh.edges)
        rough = Collocation(collocation.form, Mesh(edges, edges), collocation.element.shadow)
    newton = Newton(None, rough.mesh)

    def finish(state: State) -> Outcome:
        outcome = newton.outcome(state)
        outcome.estimate.truncation[:] = 0  # the degree is the user's choice
        return outcome

    outcome = search(newton, rough, guess, finish)
    if not ar.dps:
        return outcome
    return newton.outcome(newton.polish(State(collocation, ar.array(outcome.state.unknowns))))
