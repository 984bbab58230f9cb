"""The steady state of one instant, for a batch of designs."""
