"""A design as a model, a schedule, a bill or a map."""
