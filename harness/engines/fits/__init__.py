"""Fitted R models that an analyst saved."""
