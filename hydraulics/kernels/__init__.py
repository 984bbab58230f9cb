"""Rows, linear algebra and powers, in the form that each device wants."""
