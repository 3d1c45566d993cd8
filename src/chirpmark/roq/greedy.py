"""The greedy algorithm (Field et al. 2011) and empirical interpolation. Vectors are rows."""

import numpy as np
from scipy.linalg import solve_triangular

from chirpmark.arrays import Array

# Errors kept by subtraction lose this much of their size to rounding, and are then recomputed.
TRUSTED_RANGE = 1e-12


def squared_norms(vectors: Array) -> Array:
    flat = np.ascontiguousarray(vectors).view(float)
    return np.einsum("ij,ij->i", flat, flat)


def _overlaps(basis: Array, vectors: Array) -> Array:
    return vectors @ basis.conj().T


def residuals(basis: Array, vectors: Array) -> Array:
    return vectors - _overlaps(basis, vectors) @ basis


def projection_errors(basis: Array, vectors: Array, tolerance: float) -> Array:
    """Squared distances from the span of `basis`, accurate enough to compare with `tolerance`."""
    if tolerance < TRUSTED_RANGE:
        return squared_norms(residuals(basis, vectors))
    return squared_norms(vectors) - squared_norms(_overlaps(basis, vectors))


def extend(basis: Array, vectors: Array, tolerance: float) -> Array:
    """Add the worst-represented vector to the orthonormal `basis` until all meet `tolerance`."""
    while True:
        if len(basis):
            vectors = residuals(basis, vectors)
        errors = squared_norms(vectors)
        floor = max(tolerance, TRUSTED_RANGE * errors.max(initial=0))
        while errors.max(initial=0) > floor:
            element = vectors[errors.argmax()]
            for _ in range(2):  # One pass of Gram-Schmidt leaves rounding errors in the span.
                element = element - (basis @ element.conj()).conj() @ basis
                element /= np.linalg.norm(element)
            basis = np.vstack([basis, element])
            errors -= np.abs(vectors @ element.conj()) ** 2
        if floor == tolerance:
            return basis


def interpolant(basis: Array) -> tuple[Array, Array]:
    """Nodes, and a matrix B such that ``v = v[nodes] @ B`` throughout the span of `basis`."""
    nodes = np.empty(len(basis), int)
    misfits = np.empty_like(basis)  # Each vanishes at the earlier nodes, so solves are triangular.
    at_nodes = np.eye(len(basis), dtype=basis.dtype)
    for count, element in enumerate(basis):
        if count:
            fit = solve_triangular(at_nodes[:count, :count], element[nodes[:count]], trans="T")
            element = element - fit @ misfits[:count]
        nodes[count] = np.abs(element).argmax()
        misfits[count] = element / element[nodes[count]]
        at_nodes[:count, count] = misfits[:count, nodes[count]]
    return nodes, solve_triangular(at_nodes, misfits)
