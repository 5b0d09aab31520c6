"""The exhibits of a run. Every `Exhibit` that a file in this folder defines is found."""
