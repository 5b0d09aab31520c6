"""The parts of a loan tape. `readers.loans` puts them together."""
