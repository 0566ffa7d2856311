"""Each clock's noise, learnt from the readings by maximum likelihood. docs/fitting.md gives the method."""

from paperclock.analysis.fit.fitting import fit
from paperclock.analysis.fit.results import Fit

__all__ = ["Fit", "fit"]
