"""Hold the linear algebra to one thread."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    """Finding the loaded libraries takes longer than a small fit, so it is done once."""
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """The matrices are small: NumPy's and SciPy's separate pools would only fight over them.

    It also makes a result repeatable: the order of a threaded sum, and so its last bit, varies with
    the number of threads.
    """
    return _controller().limit(limits=1, user_api="blas")
