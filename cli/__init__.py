"""The `runoff` command: parse, call a flow, print."""
