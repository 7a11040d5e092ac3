"""What each report says, as blocks that Markdown and HTML both render."""
