"""What flexibility is worth, from the solved cases of a sweep: as tables and in words.

Nothing here solves or needs a network, so a stored study can be reported on its own. A saving is
the difference in cost between two cases, and the solver's lower bounds give an interval around it.
A *line* is the cases that differ only in their flexible share.

- `cases`: the records that `studies` hands over: `Case`, `Result`, `Inputs` and `Subject`.
- `savings`: the table of cases, the savings, and the Marginal Flexibility Value (MFV).
- `findings`: `Findings`, the base class of `Study`, which the plots and the HTML report read.
- `comparison`: picks the two cases that an answer compares.
- `answer`, `assumed`, `why`: sentences on the saving, on its assumptions and on its causes.
- `words`: how those sentences write numbers and lists.

See docs/studies.md.
"""
