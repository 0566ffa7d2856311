"""The tie: the one estimate of an outside time minus the free scale. `docs/steering.md` gives the method."""
