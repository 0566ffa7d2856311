"""Each clock's noise, learnt from the readings by maximum likelihood. docs/fitting.md gives the method."""
