"""Loan books: staging, expected and realised loss, and stress losses."""
