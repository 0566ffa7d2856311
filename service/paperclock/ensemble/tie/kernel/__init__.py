"""The compiled part of the tie."""
