"""How hot loops are compiled, and how they share the cores."""

import logging
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from forest_garrote.arrays import Ints
from forest_garrote.errors import OptionError

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_SETTINGS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

logger = logging.getLogger(__name__)


def kernel(function: Function) -> Function:
    """Compile with Numba: cached on disk, and free of the GIL so that threads can share it."""
    return kernel_for(None)(function)


def summing_kernel(function: Function) -> Function:
    """A `kernel` that may add in any order, so that its sums compile to vector code."""
    return cast(
        Function,
        numba.njit(fastmath={"reassoc", "nsz"}, cache=_can_cache(function), **_SETTINGS)(function),
    )


def kernel_for(signature: Any) -> Callable[[Function], Function]:
    """Like `kernel`, but compiled on import and for these types alone, so no call ever waits."""

    def compile_now(function: Function) -> Function:
        compiler = numba.njit(signature, cache=_can_cache(function), **_SETTINGS)
        return cast(Function, compiler(function))

    return compile_now


def require(holds: object, what: str) -> None:
    """Enforce what a kernel trusts, since it checks no bounds. A failure is a bug in the caller."""
    if not holds:
        raise ValueError(f"A kernel needs {what}.")


def are_indices(indices: Ints, size: int) -> bool:
    return bool(indices.min(initial=0) >= 0 and indices.max(initial=-1) < size)


def _can_cache(function: Callable[..., Any]) -> bool:
    try:
        FunctionCache(function)  # type: ignore[no-untyped-call]
    except RuntimeError:  # Numba has found no folder that it may write to
        return False
    return True


class _Announcer(event.Listener):
    """Says once what the wait is for. Numba tells it of no kernel that comes from the cache."""

    has_spoken = False

    def on_start(self, event: Any) -> None:
        function = event.data["dispatcher"].py_func
        if self.has_spoken or not str(function.__module__).startswith("forest_garrote."):
            return
        self.has_spoken = True
        logger.warning(
            "Forest Garrote is compiling its code for this machine, which can take a minute. %s",
            "Later runs load it from a cache."
            if _can_cache(function)
            else "To do so only once, set NUMBA_CACHE_DIR to a folder that it may write to.",
        )

    def on_end(self, event: Any) -> None:
        """The work that follows speaks for itself."""


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]


def _take_ticket(_: Any, counter: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, context.get_constant(counter.dtype, 1), "monotonic")

    return counter.dtype(counter), generate


take_ticket = cast(Callable[[Ints], int], intrinsic(_take_ticket))
"""In a kernel: add one to an array's first entry atomically, and return what it was."""


def _count_bits(_: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, given: builder.ctpop(given[0])


count_bits = cast(Callable[[Any], Any], intrinsic(_count_bits))
"""In a kernel: how many bits of an integer are set."""


def count_threads(n_jobs: int | None) -> int:
    """`n_jobs` as scikit-learn reads it: None is one, -1 is every core, -2 all but one."""
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise OptionError(f"Option 'n_jobs' must be a whole number other than 0; got {n_jobs!r}.")
    if n_jobs > 0:
        return int(n_jobs)
    from joblib import cpu_count  # slow to import, but it knows a container's CPU quota

    return max(1, int(cpu_count() + 1 + n_jobs))


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> list[Result]:
    """Results come in the order of the items, so the number of threads never changes a model."""
    todo = list(items)
    if threads == 1 or len(todo) < 2:
        return [function(item) for item in todo]
    # The caller works too. It starts from the far end, and takes what the pool has not begun.
    with ThreadPoolExecutor(threads - 1) as pool:
        futures = [pool.submit(function, item) for item in todo[:-1]]
        own = [function(todo[-1])]
        while futures and futures[-1].cancel():
            futures.pop()
            own.append(function(todo[len(futures)]))
        return [future.result() for future in futures] + own[::-1]
