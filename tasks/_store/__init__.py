"""Objects, tables and the workspace."""
