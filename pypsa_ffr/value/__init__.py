"""What flexibility is worth, from the solved cases of a sweep: as tables and in words.

Nothing here solves or needs a network, so a stored study can be reported on its own. A saving is
the difference in cost between two cases, and the solver's lower bounds give an interval around it.
A *line* is the cases that differ only in their flexible share.

- `cases`: the records that `studies` hands over: `Case`, `Result`, `Inputs` and `Subject`.
- `savings`: the table of cases, the savings, and the Marginal Flexibility Value (MFV).
- `findings`: `Findings`, the base class of `Study`, which the plots and the HTML report read.
- `estimates`: a saving with its interval and its noise. `sampling`: sample days and their error.
- `comparison`: picks the two cases that an answer compares. `ranking`: orders products and places.
- `answer`, `certainty`, `assumed`, `why`, `spread`: sentences on the saving, on how sure it is, on
  its assumptions, on its causes, and on the days that carry it.
- `words`, `products`: how those sentences write numbers, lists and the names of products.

See docs/studies.md.
"""
