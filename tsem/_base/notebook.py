"""What a notebook shows. Users' names stay text."""

from collections.abc import Iterable
from html import escape

import pandas as pd

_MOST_ROWS = 20


def as_html(heading: str, table: pd.DataFrame | None, remarks: Iterable[str] = ()) -> str:
    parts = [f"<p><strong>{escape(heading)}</strong></p>"]
    if table is not None:
        spelled = "{:.3g}".format
        parts.append(table.to_html(max_rows=_MOST_ROWS, float_format=spelled, border=0, na_rep=""))
    parts += [f"<p>{escape(own)}</p>" for own in remarks]
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
