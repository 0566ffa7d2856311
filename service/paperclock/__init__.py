"""One ensemble time scale from the differences between atomic clocks."""
