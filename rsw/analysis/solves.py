"""What a worker does for a book: price each contract of a batch at all of its spots."""

import functools
import threading
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from rsw.arrays import Reals
from rsw.contracts import Contract
from rsw.errors import AccuracyWarning, ConvergenceError, InputError
from rsw.pricing.entry import evaluate
from rsw.states.factor_models import AnyModel

if TYPE_CHECKING:  # A worker starts sooner without the optimisers that a fit brings.
    from rsw.market.fit import Fit

OK = "ok"

# Warning filters and the size of BLAS's pool belong to the whole process, so threads take turns.
# Under the GIL they have little to gain from doing otherwise.
_TURN = threading.RLock()


class Solve(NamedTuple):
    contract: Contract
    spots: Reals


class Solved(NamedTuple):
    price: Reals  # (spot, state)
    error: Reals
    status: list[str]  # for each spot


def solve_batch(model: "AnyModel | Fit", tol: float, batch: list[Solve]) -> list[Solved | str]:
    """The prices of each solve, or the reason why it has none."""
    # The matrices are small, and BLAS's threads would only fight the other workers for the cores.
    with _TURN, _thread_pools().limit(limits=1, user_api="blas"):
        return [_solve(model, tol, *solve) for solve in batch]


def reason(error: Exception) -> str:
    """One line for `status`. Only the library's own messages are clear without their type."""
    message = " ".join(str(error).split())
    if isinstance(error, InputError | ConvergenceError):
        return message
    return f"{type(error).__name__}: {message}".removesuffix(": ")


def _solve(model: "AnyModel | Fit", tol: float, contract: Contract, spots: Reals) -> Solved | str:
    assert isinstance(contract.maturity, float)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            dated = model if isinstance(model, AnyModel) else model.model_at(contract.maturity)
            arrays = evaluate(dated, contract, spots, tol, False, None).arrays
    except Exception as error:  # A user's own exponent may raise anything.
        return reason(error)
    # The warning counts the misses of the whole solve, and after its colon it gives their causes.
    causes = [str(w.message).partition(": ")[2] for w in caught if w.category is AccuracyWarning]
    met = (arrays["error"] / contract._unit(spots) <= tol).all(axis=0)
    status = np.where(met, OK, ": ".join([f"misses tol={tol:g}", *causes]))
    return Solved(arrays["price"].T, arrays["error"].T, status.tolist())


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, and only a loaded one is found)

    return ThreadpoolController()
