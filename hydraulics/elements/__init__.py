"""The laws of pipes, pumps, valves, outflows and tanks."""
