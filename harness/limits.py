"""The most that the package accepts. Each limit is well above real use, and is checked early."""

#: Bytes in a data file, and in a workbook or an R file once it is unpacked.
MAX_DATA_BYTES = 2_000_000_000
#: Bytes in a file that a person types: a study, a published table, a transcription.
MAX_TEXT_BYTES = 5_000_000
#: Rows times columns of a worksheet, out to its last filled field.
MAX_WORKSHEET_FIELDS = 100_000_000
#: The same, if nine in ten are empty. A stray value must not cost gigabytes of memory.
MAX_SPARSE_FIELDS = 30_000_000
#: Levels of one factor.
MAX_LEVELS = 50_000
#: Levels of a factor that are fractional numbers. With more, the column must be a measurement.
MAX_FRACTIONAL_LEVELS = 200
#: Fixed-effect columns of one part, with every candidate in, other than its widest factor's.
MAX_MODEL_COLUMNS = 5_000
#: Levels of a part's random terms, other than the term that has the most.
MAX_CROSSED_LEVELS = 10_000
#: The native engine's time and peak memory in one run, as forecast from the sizes.
MAX_HOURS, MAX_MEMORY_BYTES = 24, 64e9
#: Terms in one formula or list of candidates.
MAX_TERMS = 200
#: Columns of one polynomial or spline.
MAX_BASIS_COLUMNS = 30
#: Characters in one expression or formula.
MAX_EXPRESSION_LENGTH = 20_000
#: Brackets, signs and functions inside one another.
MAX_EXPRESSION_DEPTH = 40
#: Years from the first record to the last.
MAX_YEAR_SPAN = 300
#: Periods in a year.
MAX_PERIODS = 53
#: Predictions in one average over a grid of levels. So many take a few minutes.
MAX_PREDICTIONS = 2e9
#: The work of a jackknife, counted in predictions. So much takes about an hour.
MAX_JACKKNIFE_WORK = 1e11
#: Resamples in a bootstrap.
MAX_RESAMPLES = 100_000
#: Bytes in a paper to transcribe, and in the text and markup of a Word file once it is unpacked.
MAX_DOCUMENT_BYTES, MAX_WORD_TEXT_BYTES = 200_000_000, 50_000_000
#: Pages of a PDF, and lines of pasted text, that are searched for tables.
MAX_PAGES, MAX_PASTED_LINES = 1_000, 50_000
