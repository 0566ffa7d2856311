"""The clock model, the filter, its fault tests and steering: state in, state out."""
