"""Checks of what is stored that need no replay, and so hold for the record of any release."""
