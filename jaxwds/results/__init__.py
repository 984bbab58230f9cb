"""What a run leaves: fronts, comparisons, plots, exports and the report."""
