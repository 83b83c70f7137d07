"""Keeping the number of cores out of the figures."""

from contextlib import AbstractContextManager
from importlib import import_module

from threadpoolctl import threadpool_limits


def one_blas_thread() -> AbstractContextManager[object]:
    """BLAS splits a sum between its threads, which moves the last bits. This holds from the call until it is left."""
    import_module("scipy.linalg")  # SciPy has a BLAS of its own, and only a loaded one can be limited
    limits: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limits
