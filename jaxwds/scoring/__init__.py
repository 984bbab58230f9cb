"""Every way of scoring designs. All share the lists of decisions, metrics and limits."""
