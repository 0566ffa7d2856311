"""The compiled filter. `docs/algorithm.md` holds its equations."""
