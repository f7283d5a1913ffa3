"""Case files and data tables, read into checked SI values. No other part of the package parses units."""
