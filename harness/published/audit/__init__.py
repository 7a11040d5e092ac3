"""The audit of a paper: its checks run, their findings, and the register of known ones."""
