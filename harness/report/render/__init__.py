"""A report's building blocks, and their rendering as Markdown, HTML and CSV."""
