"""The starter study that `init` guesses from a data file."""
