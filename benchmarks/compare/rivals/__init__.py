"""The only code that imports the rivals."""
