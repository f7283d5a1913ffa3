"""Charts. Each is described once, then drawn by Matplotlib for files and notebooks, and by Plotly in the report."""
