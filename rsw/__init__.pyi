from .contracts import DoubleNoTouch, European, KnockIn, KnockOut, NoTouch, OneTouch
from .errors import AccuracyWarning, ConvergenceError, InputError
from .io.job import load_job
from .pricing import DualSpace, price
from .states import LevyExponent, MarkovChain, Model
from .states.factor_models import Heston, StochasticRate, TimeChanged
from .states.families import (
    NIG,
    Brownian,
    HyperExponential,
    KoBoL,
    Kou,
    Meixner,
    Merton,
    NormalTemperedStable,
    VarianceGamma,
)

__version__: str

__all__ = [
    "NIG",
    "AccuracyWarning",
    "Brownian",
    "ConvergenceError",
    "DoubleNoTouch",
    "DualSpace",
    "European",
    "Heston",
    "HyperExponential",
    "InputError",
    "KnockIn",
    "KnockOut",
    "KoBoL",
    "Kou",
    "LevyExponent",
    "MarkovChain",
    "Meixner",
    "Merton",
    "Model",
    "NoTouch",
    "NormalTemperedStable",
    "OneTouch",
    "StochasticRate",
    "TimeChanged",
    "VarianceGamma",
    "load_job",
    "price",
]
