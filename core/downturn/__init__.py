"""IFRS 9 provisions, scenario challenge and bank stress tests."""

__version__ = "0.1.0"
