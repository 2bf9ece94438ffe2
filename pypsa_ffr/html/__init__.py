"""A study as one self-contained HTML file, with its tables as CSV beside it.

`Study.to_html` calls `write_report`, which fills a Jinja template with the sentences from `value`,
tables, and plots embedded as SVG.

- `page`: `write_report`, which gathers the content and writes the files.
- `report.html.jinja`: the layout, the style and the fixed text.
- `opening`: the value, the pay, the ranking and the seasons, as a client reads them first.
- `tables`: the columns of each table, with their headings and number formats.
- `pictures`: which plots are shown, and for which cases.

See docs/studies.md; docs/sample/report.html is an example.
"""

from pypsa_ffr.html.page import write_report

__all__ = ["write_report"]
