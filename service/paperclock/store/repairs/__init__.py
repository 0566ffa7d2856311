"""What the repairs store: origins, left-out rows, clocks' names, and the rows that scales share."""
