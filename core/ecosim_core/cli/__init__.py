"""The `ecosim-cli` command."""
