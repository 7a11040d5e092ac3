"""The plots. Only full reports import this package.

matplotlib draws the lines, markers and letters, and chooses the ticks. Its Figure and Axes are not
used: building and measuring their ticks would make a plot take up to four times as long.
"""
