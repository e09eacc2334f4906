"""The virtual path game: users reserve capacity against blocking."""
