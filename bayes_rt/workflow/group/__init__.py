"""A group: portfolios that are fitted apart, and whose losses are then added draw by draw."""
