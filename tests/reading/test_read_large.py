"""A long text file, of which only an outline is looked at, gives what all its cells give."""

import numpy as np
import pandas as pd
import pytest

from mixdirpy.errors import InputError
from mixdirpy.reading.formats import delimited
from mixdirpy.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("error", "ignore::mixdirpy.errors.DataWarning")

DAYS = pd.date_range("2001-01-01", periods=200, name="Date")
TABLE = pd.DataFrame(np.random.default_rng(0).lognormal(size=(200, 3)), DAYS, [*"abc"])
TEXT = TABLE.to_csv(lineterminator="\n")
ROW = TEXT.split("\n")[120]
CELL = ROW.split(",")[2]

FILES = {
    "plain": TEXT,
    "no header": TABLE.to_csv(header=False, index=False),
    "title and footer": f"Report\n\n{TEXT}\nSource: exchange\n",
    "decimal comma": TABLE.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "three decimals": TABLE.to_csv(sep="\t", float_format="%.3f"),
    "thousands": (1000 * TABLE).map("{:,.2f}".format).to_csv(),
    "padding": TEXT.replace(",", " , ").replace(CELL, ""),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "percent": TABLE.map("{:.2%}".format).to_csv(),
    "names with zeros": TABLE.assign(x=["007", "08"] * 100).set_axis(DAYS[:100].repeat(2)).to_csv(),
    **{cell: TEXT.replace(CELL, cell) for cell in ("#N/A", "-999", "ice", "inf", "1_0", "0x1F")},
    "no date": TEXT.replace(ROW[:10], ""),
    "blank line": TEXT.replace(ROW, "\n" + ROW).replace(CELL, "x"),
    "empty row": TEXT.replace(ROW, ",,,"),
    "comment": TEXT.replace(ROW, "# a,1,2,3"),
    "second table": TEXT.replace(ROW, "Date,a,b,c"),
    "short row": TEXT.replace("," + CELL, ""),
    "long row": TEXT.replace(CELL, "1," + CELL),
    "spaces": TEXT.replace(",", "   "),
    "thousands points": (1000 * TABLE).map("{:,.0f}".format).to_csv(sep=";").replace(",", "."),
    "open quote": TEXT.replace(CELL, '"' + CELL),
}


@pytest.mark.parametrize("name", FILES)
def test_the_outline_hides_nothing(tmp_path, monkeypatch, name):
    path = tmp_path / "table.csv"
    path.write_text(FILES[name])

    def outcome():
        try:
            frame = read_table(path, field="a" if "zeros" in name else None)
        except InputError as error:
            return str(error)
        return frame.to_csv(), frame.attrs

    expected = outcome()
    monkeypatch.setattr(delimited, "OUTLINED_LINES", len(TABLE))
    assert outcome() == expected
