"""The built-in methods, one sub-package each. They reach the core through entry points, like any plugin."""
