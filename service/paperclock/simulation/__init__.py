"""Seeded clocks with known truth and planted faults."""
