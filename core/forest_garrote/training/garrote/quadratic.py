"""The small quadratic programme at the heart of the Garrote, and two solvers for it.

    minimise  x' gram x / 2 - linear' x   subject to   x >= 0  and  costs' x <= 1

`gram` is positive definite with a unit diagonal: the columns' scales have moved into `costs`.
"""

import warnings

import cvxpy as cp
import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from forest_garrote.arrays import Floats
from forest_garrote.errors import SolverError


def solve_with_cvxpy(gram: Floats, linear: Floats, costs: Floats) -> Floats:
    """Return Clarabel's solution, polished so that its zeros are exact. It is the one served."""
    x = cp.Variable(len(linear))
    # Clarabel's tolerances are absolute, so the unknowns and the objective are brought near one.
    unit = np.minimum(np.abs(linear).max() + 1e-12, 1 / costs)
    size = np.abs(linear * unit).max() + 1e-24
    objective = cp.quad_form(x, cp.psd_wrap(gram * np.outer(unit, unit) / size)) / 2
    signs, budget = x >= 0, (costs * unit) @ x <= 1
    problem = cp.Problem(cp.Minimize(objective - (linear * unit / size) @ x), [signs, budget])
    try:
        with warnings.catch_warnings(action="ignore"):  # the duality gap judges the accuracy
            problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    except cp.SolverError as error:
        raise SolverError(f"cvxpy could not solve the Garrote: {error}") from error
    if x.value is None:
        raise SolverError(f"cvxpy could not solve the Garrote: Clarabel says {problem.status}.")
    return _polish(gram, linear, costs, np.where(x.value > signs.dual_value, x.value * unit, 0.0))


def _polish(gram: Floats, linear: Floats, costs: Floats, x: Floats) -> Floats:
    """An interior-point method stops just short of the boundary. Walk on, within the support."""
    while len(support := np.flatnonzero(x)):
        sides = np.column_stack([linear[support], costs[support]])
        free, pull = np.linalg.solve(gram[np.ix_(support, support)], sides).T
        excess = max(costs[support] @ free - 1, 0)
        goal = free - excess / (costs[support] @ pull) * pull
        if np.all(goal > 0):
            x[support] = goal
            break
        reach = np.where(goal > 0, np.inf, x[support] / (x[support] - np.minimum(goal, 0)))
        x[support] = np.maximum(x[support] + reach.min() * (goal - x[support]), 0)
        x[support[reach.argmin()]] = 0
    return x / max(float(costs @ x), 1.0)


def solve_with_nnls(gram: Floats, linear: Floats, costs: Floats) -> Floats:
    """Return the same solution much sooner, for the hundreds of solves in cross-validation.

    The feasible set is a simplex. Its point nearest to the unconstrained optimum is a mixture of
    its corners, whose shares are a nonnegative least squares solution (Lawson and Hanson).
    """
    root = cholesky(gram, check_finite=False)
    optimum = solve_triangular(root, linear, trans="T", check_finite=False)
    corners = np.column_stack([root / costs, np.zeros(len(costs))]) - optimum[:, None]
    system = np.vstack([corners, np.full(len(costs) + 1, np.linalg.norm(optimum) + 1e-12)])
    lengths = np.linalg.norm(system, axis=0)
    last = np.zeros(len(system))
    last[-1] = 1
    shares = nnls(system / lengths, last, maxiter=50 * len(system))[0] / lengths
    return np.asarray(shares[:-1] / shares.sum() / costs)
