"""Result folders: writing one safely, and opening one again."""
