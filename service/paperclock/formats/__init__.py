"""Users' files to readings, and results to files."""
