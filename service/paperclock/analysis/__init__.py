"""Stability, noise fits and residual diagnostics: arrays in, results out."""
