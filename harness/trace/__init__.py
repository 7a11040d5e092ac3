"""The search for the settings under which the records give a published table."""
