import pandas as pd

from keras_commod.reporting.notebook import notebook_html


def test_every_text_is_escaped():
    tag = "<b>Brent & WTI</b>"
    table = pd.DataFrame({tag: [tag]}, pd.Index([tag], name=tag)).rename_axis(columns=tag)
    page = notebook_html(tag, f"{tag}\n{tag}", table)
    assert "<b>" not in page
    assert page.count("&lt;b&gt;Brent &amp; WTI") == 8


def test_a_long_table_is_cut_short():
    assert notebook_html("Paths", pd.DataFrame({"price": range(10_000)})).count("<tr") < 30
