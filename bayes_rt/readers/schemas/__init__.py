"""The columns of each kind of table, and the names that people give them.

docs/reference/columns.md is written from these, by `make reference`.
"""
