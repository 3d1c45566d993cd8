"""The greedy algorithm (Field et al. 2011) and empirical interpolation. Vectors are rows."""

import numpy as np
import scipy.linalg

from chirpmark.aliases import Array

CANDIDATES = 256  # Each round picks from this many of the worst-represented vectors.
ROUND_RANGE = 0.2  # It ends when their errors fall this far below the worst of the others.
# A Gram matrix squares rounding errors, so a round spans no more than this range of errors.
GRAM_RANGE = 1e-7


def squared_norms(vectors: Array) -> Array:
    flat = np.ascontiguousarray(vectors).view(float)
    return np.einsum("ij,ij->i", flat, flat)


def project_out(basis: Array, vectors: Array) -> Array:
    """Subtract from `vectors`, in place, their parts in the span of the orthonormal `basis`."""
    if not (len(basis) and len(vectors)):
        return vectors
    gemm = scipy.linalg.get_blas_funcs("gemm", [basis])
    overlaps = gemm(1.0, basis.T, vectors.T, trans_a=2)
    return gemm(-1.0, basis.T, overlaps, beta=1.0, c=vectors.T, overwrite_c=True).T


def projection_errors(basis: Array, vectors: Array) -> Array:
    """Squared distances from the span of `basis`."""
    return squared_norms(project_out(basis, vectors.copy()))


def upper_overlaps(vectors: Array) -> Array:
    """The upper triangle of ``vectors.conj() @ vectors.T``, which is half of the work."""
    update = scipy.linalg.get_blas_funcs("herk" if np.iscomplexobj(vectors) else "syrk", [vectors])
    return update(1.0, vectors.T, trans=2)


def _pivots(vectors: Array, floor: float) -> list[int]:
    """The greedy order of `vectors`, down to an error of `floor`: pivoted Cholesky."""
    upper = upper_overlaps(vectors)
    gram = upper.conj() + np.triu(upper, 1).T
    errors, factor = gram.diagonal().real.copy(), np.zeros_like(gram)
    picked: list[int] = []
    while not picked or errors.max() > floor:
        pick, count = int(errors.argmax()), len(picked)
        column = gram[:, pick] - factor[:, :count] @ factor[pick, :count].conj()
        factor[:, count] = column / np.sqrt(errors[pick])
        errors -= np.abs(factor[:, count]) ** 2
        errors[pick] = 0
        picked.append(pick)
    return picked


def _orthonormal(vectors: Array) -> Array:
    return scipy.linalg.qr(vectors.T, mode="economic", check_finite=False)[0].T


def extend(basis: Array, vectors: Array, tolerance: float) -> Array:
    """Add the worst-represented `vectors` to the orthonormal `basis` until all meet `tolerance`.

    A round adds many, so that nearly all the work is in matrix products. `vectors` are spoilt.
    """
    vectors = project_out(basis, vectors)
    while (errors := squared_norms(vectors)).max(initial=0) > tolerance:
        order = np.argsort(-errors, kind="stable")[: np.count_nonzero(errors > tolerance)]
        others = errors[order[CANDIDATES:]].max(initial=0)
        floor = max(tolerance, ROUND_RANGE * others, GRAM_RANGE * errors.max())
        picked = order[_pivots(vectors[order[:CANDIDATES]], floor)]
        # Normalizing a small residual magnifies its rounding errors, which lie in the span.
        added = _orthonormal(project_out(basis, _orthonormal(vectors[picked])))
        basis = np.vstack([basis, added])
        if len(order) < len(vectors) / 2:
            vectors = vectors[order]
        vectors = project_out(added, vectors)
    return basis


def principal_part(basis: Array, vectors: Array, tolerance: float) -> Array:
    """The fewest principal components of `vectors`, within `basis`, that meet `tolerance`."""
    coefficients = vectors @ basis.conj().T
    axes = scipy.linalg.svd(coefficients, full_matrices=False)[2]
    shares = np.abs(coefficients @ axes.conj().T) ** 2
    outside = squared_norms(vectors) - squared_norms(coefficients)
    errors = outside[:, None] + np.cumsum(shares[:, ::-1], axis=1)
    spare = np.count_nonzero(errors.max(axis=0) <= tolerance)
    return axes[: len(axes) - spare] @ basis


def interpolant(basis: Array) -> tuple[Array, Array]:
    """Nodes, and a matrix B such that ``v = v[nodes] @ B`` throughout the span of `basis`.

    Empirical interpolation is Gaussian elimination with the frequencies as pivots.
    """
    count = len(basis)
    rows, lower, _ = scipy.linalg.lu(basis.T, p_indices=True, check_finite=False)
    matrix = scipy.linalg.solve_triangular(
        lower[:count], lower.T, trans="T", lower=True, unit_diagonal=True, check_finite=False
    )
    return np.argsort(rows)[:count], matrix[:, rows]
