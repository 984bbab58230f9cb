"""For one design: its works in order, the reason for each, and the years that they take."""
