"""The Lévy families that come with rsw, and their names in job files."""

from rsw.states.families.brownian import Brownian
from rsw.states.families.kobol import KoBoL
from rsw.states.levy import LevyExponent

FAMILIES: dict[str, type[LevyExponent]] = {Brownian.family: Brownian, KoBoL.family: KoBoL}

__all__ = ["FAMILIES", "Brownian", "KoBoL"]
