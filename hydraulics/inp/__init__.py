"""EPANET input files: reading them into a `Network`, and editing them in place."""
