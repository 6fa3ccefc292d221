"""Least squares over signs: which way to send each group of roots."""

import numpy as np

from splinewave.wavelets.splines.responses import Real

WIDTH = 2**13
_RIDGES = (0.3, 0.1, 0.03, 0.01, 0.003)  # relative to a typical column


def shortlist(columns: Real, offset: Real) -> Real:
    """Rows s of signs that make ``|offset + columns @ s|`` small, the smallest first.

    Beam searches, so the cost is polynomial. Up to 13 columns, every choice is returned.
    """
    count = columns.shape[1]
    typical = np.median(np.linalg.norm(columns, axis=0))
    # A ridge adds the same to the cost of every choice. It stops a partial choice from looking good
    # on the strength of huge values for the open signs, and no one size suits every problem.
    found = [
        _beam(np.vstack([columns, ridge * typical * np.eye(count)]), np.pad(offset, (0, count)))
        for ridge in (_RIDGES if 2**count > WIDTH else _RIDGES[:1])
    ]
    choices = np.vstack(found)
    triangle = np.linalg.qr(np.column_stack([columns, offset])).R
    costs = np.linalg.norm(choices @ triangle[:, :-1].T + triangle[:, -1], axis=1)
    return choices[np.argsort(costs, kind="stable")[:WIDTH]]


def _beam(columns: Real, offset: Real) -> Real:
    """Decide one sign after another, keeping the best partial choices."""
    order = _decision_order(columns)
    # Factorising the reversed columns makes the k-th residual depend on the first k signs alone.
    basis, triangle = np.linalg.qr(columns[:, order[::-1]])
    triangle, target = triangle[::-1, ::-1], (offset @ basis)[::-1]
    signs, costs = np.empty((1, 0)), np.zeros(1)
    for k in range(len(order)):
        known = target[k] + signs @ triangle[k, :k]
        costs = np.r_[costs + (known + triangle[k, k]) ** 2, costs + (known - triangle[k, k]) ** 2]
        kept = np.argpartition(costs, min(WIDTH, len(costs)) - 1)[:WIDTH]
        signs = np.column_stack([signs[kept % len(signs)], np.where(kept < len(signs), 1, -1)])
        costs = costs[kept]
    return signs[:, np.argsort(order)]


def _decision_order(columns: Real) -> list[int]:
    """First the columns that the others can least make up for, so that pruning is informed."""
    rest, order = columns.copy(), list[int]()
    for _ in range(columns.shape[1]):
        sizes = np.linalg.norm(rest, axis=0)
        sizes[order] = np.inf
        order.append(int(sizes.argmin()))
        unit = rest[:, order[-1]] / sizes.min()
        rest -= np.outer(unit, unit @ rest)
    return order[::-1]
