import pytest

from keras_commod.cli.reading import ReadFlags
from keras_commod.errors import DataError


@pytest.fixture
def events(tmp_path):
    def read(text, **flags):
        (tmp_path / "wasde.csv").write_text(text)
        found = ReadFlags(**flags).for_side_file().events(tmp_path / "wasde.csv")
        return {name: days.strftime("%m-%d %H").tolist() for name, days in found.items()}

    return read


@pytest.mark.parametrize(
    "text",
    [
        "date\n2024-02-08\n2024-01-12\n2024-01-12\n",
        "2024-01-12\n2024-02-08\n",
        "Crop reports\n\nRelease date\n12 Jan 2024\n8 Feb 2024\n",
        "date\n2024-01-12 12:00\n2024-02-08 12:00\n",
        "date,remark\n2024-01-12,with stocks\n2024-02-08,late\n",
        "date,weekday,number\n2024-01-12,Fri,644\n2024-02-08,Thu,645\n",
    ],
)
def test_a_file_of_dates_is_named_after_the_file(events, text):
    assert events(text) == {"wasde": ["01-12 00", "02-08 00"]}


@pytest.mark.parametrize(
    "text",
    [
        "date,event\n2024-01-31,FOMC\n2024-01-12,WASDE\n2024-02-08,WASDE\n",
        "Name;Country;Date\nWASDE;US;12.01.2024\nFOMC;US;31.01.2024\nWASDE;US;08.02.2024\n",
        "date,report\n2024-01-12,WASDE\n2024-01-12,wasde.\n2024-01-31,FOMC\n2024-02-08,WASDE\n",
        "WASDE,FOMC\n2024-01-12,2024-01-31\n2024-02-08,\n",
    ],
)
def test_several_events(events, text):
    assert events(text) == {"WASDE": ["01-12 00", "02-08 00"], "FOMC": ["01-31 00"]}


def test_a_column_that_is_asked_for(events):
    text = "date,who,where\n" + "".join(f"2024-01-{day},USDA,US\n" for day in (15, 16))
    with pytest.raises(DataError, match="'who', 'where'"):
        events(text)
    assert list(events(text, column="who")) == ["USDA"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,close\n2024-01-12,4.5\n", "table of prices"),
        ("date\n2024-01\n2024-02\n", "not days"),
        ("date,event\n2024-01-12,WASDE\n2024-01-31,\n", "Line 3: the row names no event"),
        ("date\n2024-01-12\n2024-02-31\n2024-03-08\n", "Line 3"),
    ],
)
def test_what_is_no_table_of_events(events, text, message):
    with pytest.raises(DataError, match=message):
        events(text)
