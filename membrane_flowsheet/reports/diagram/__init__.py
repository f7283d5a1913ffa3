"""The process flow diagram: what is drawn, where it stands, and how the lines run."""
