"""The columns of each kind of table, and the names that people give them.

docs/columns.md is written from these, by docs/write_columns.py.
"""
