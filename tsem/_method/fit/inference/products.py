"""A product that NumPy lacks."""

from scipy.linalg.blas import dgemm

from tsem._base.arrays import Floats


def add_product(total: Floats, left: Floats, right: Floats, sign: float = 1.0) -> None:
    """Add ``sign * left @ right`` to ``total`` in place. It must be in one piece, row by row."""
    # BLAS goes column by column, so it works on the transposes. It can turn either one back.
    turn_left, turn_right = not left.flags.c_contiguous, not right.flags.c_contiguous
    first, second = right if turn_right else right.T, left if turn_left else left.T
    dgemm(sign, first, second, 1.0, total.T, turn_right, turn_left, 1)
