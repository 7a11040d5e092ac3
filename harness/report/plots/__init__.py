"""The plots. Only full reports import this package.

matplotlib draws the lines, markers and letters, and chooses the ticks. Its Figure and Axes are not
used: building and measuring their ticks takes several times as long as all the rest of a report.
"""
