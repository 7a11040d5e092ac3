"""Choosing a part's model: its fixed terms first, and then a random one."""
