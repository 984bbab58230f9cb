"""The search kernels: pure functions over pytrees whose first axis is the run."""
