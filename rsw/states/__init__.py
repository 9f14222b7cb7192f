"""What the market does: the chain of states, each state's Lévy exponent, and the model."""

from rsw.states.chain import MAX_STATES, MarkovChain
from rsw.states.families import FAMILIES
from rsw.states.levy import LevyExponent
from rsw.states.model import Model

__all__ = ["FAMILIES", "MAX_STATES", "LevyExponent", "MarkovChain", "Model"]
