"""Cost, resilience and violation of designs, on the batched solver."""
