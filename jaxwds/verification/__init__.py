"""EPANET's word on designs."""
