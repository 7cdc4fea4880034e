"""Any small mutation of a valid file gives a table or a DataError, never another exception."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest

from rvm.errors import DataError


def workbook():
    file = io.BytesIO()
    pd.DataFrame({"A": [8, 10, 5], "B": [1.5, 2, 3]}, [2001, 2002, 2003]).to_excel(file)
    return file.getvalue()


TEXTS = [
    "Title\n\nYear,A,B\n2001,1.5,2\n2002,3,4.5\n2003,2,1\nMean,2,2\n",
    "Datum;A;B\n31.01.2020;1.000,5;2\n29.02.2020;1.010,0;2,5\n31.03.2020;990,1;3\n",
    "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n"
    "2020-01-02,8,4,100,200\n2020-01-03,10,6,300,400\n",
    "Date,Ticker,Close\n2021-03-01 09:30-05:00,A,8\n2021-03-02 09:30-05:00,A,10\n"
    "2021-03-01 08:00+00:00,B,4\n2021-03-02 08:00+00:00,B,6\n",
    "Rok;Miesiąc;A\n2020;11;1,2\n2020;12;2,2\n2021;1;3,0\n",
    '"A" "B"\n"Q1 2020" 1 2\n"Q2 2020" 3 4\n"Q3 2020" 5 6\n',
    "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n1/29/21,8,,1/28/21,4\n2/26/21,10,,2/25/21,6\n",
    "Id,A,,Id,B\nCcy,USD,,Ccy,EUR\n\nDate,Close,,Date,Close\n"
    "2024-01-05 16:00,8,,2024-01-05 17:00,4\n"
    "2024-01-12 16:00,9,,2024-01-12 17:00,5\n2024-01-19 16:00,7,,2024-01-19 17:00,6\n",
    "PERMNO,date,TICKER,PRC\n11111,20231229,A,8\n11111,20241231,A,9\n"
    "22222,20231229,B,4\n22222,20241231,B,5\n",
    "Date\tA\tB\n44227\t1\t2\n44255\t3\t4\n44286\t5\t7\n",
    "State,A,B\nweek 1,5.5,2\nweek 2,1,3\nweek 3,2,4\n",
    ",A,B,C,D\nJan-20,10,13,8,12\nFeb-20,10,14,9,9.5\nMar-20,12,12.5,7,11\n",
]
FILES = [text.encode() for text in TEXTS] + [gzip.compress(TEXTS[0].encode(), mtime=0), workbook()]
SCRAPS = [
    *b", ; \" ' % $ - . : ( 0 00 9999 1e308 1e-320 -99.99 NA Q5 Date Ticker Close 99:99".split(),
    *(scrap.encode() for scrap in ["", " ", "\t", "\n", "\r", "\0", "²", "٢٠٢٠", "年", "9" * 30]),
    b"\xff",
]


def mutate(content, random):
    """Delete, repeat, swap or replace one byte, word or line."""
    pattern = [rb"(?s).", rb"\w+|\W", rb"[^\n]*\n?"][random.integers(3)]
    pieces = re.findall(pattern, content)
    here, there = random.integers(len(pieces), size=2)
    scrap = SCRAPS[random.integers(len(SCRAPS))]
    changes = [b"", 2 * pieces[here], pieces[there], scrap, scrap + pieces[here]]
    pieces[here] = changes[random.integers(len(changes))]
    return b"".join(pieces) or b" "


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", range(len(FILES)))
def test_a_mutated_file_gives_a_table_or_a_data_error(read, number):
    assert len(read(FILES[number], "price").returns)
    random = np.random.default_rng(number)
    for _ in range(40):
        content = FILES[number]
        for _ in range(random.integers(1, 4)):
            content = mutate(content, random)
        unit = [None, "price", "price", "percent"][random.integers(4)]
        missing = str(random.choice(["error", "drop-rows", "drop-assets"]))
        horizon = [1, 1, 1, 2, "week", "year"][random.integers(6)]
        try:
            reading = read(content, unit, missing=missing, horizon=horizon)
        except DataError:
            continue
        returns = reading.returns
        assert returns.size and np.isfinite(returns).all(axis=None), content
        assert returns.index.is_unique and returns.columns.is_unique and reading.describe()
