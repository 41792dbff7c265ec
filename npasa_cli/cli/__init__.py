"""The `npasa` command."""
