"""The `jaxwds` command."""
