"""How results show themselves in a notebook."""

import html

import pandas as pd


def notebook_html(title: str, *parts: str | pd.DataFrame) -> str:
    """The value of a ``_repr_html_``: a title, then paragraphs and tables. All text is escaped."""
    blocks = [f"<p><strong>{html.escape(title)}</strong></p>"]
    for part in parts:
        if isinstance(part, str):
            blocks += [f"<p>{html.escape(line)}</p>" for line in part.splitlines()]
        else:
            blocks.append(part.to_html(max_rows=24, max_cols=14, float_format="{:.6g}".format))
    # These classes stop Jupyter from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'
