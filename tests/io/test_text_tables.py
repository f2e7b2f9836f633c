"""Text in any usual encoding, and tables as pandas, R and spreadsheets write them."""

import pytest

from tvq_core import InputError
from tvq_core.io.text import decoded
from tvq_core.io.text_tables import read_table

VALUES = [[0.5, -1], [7, 2.5], [3, 4]]


def table_of(folder, text):
    (folder / "table").write_text(text, "utf-8")
    return read_table(folder / "table", "table").tolist()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize(
    "text", ["", "0\n", "0 1000", "-.5\t-.5", "# µm\n-1,0;0,5\n-1,0;0,5", "# Ångström € “x”\n1\n"]
)
def test_short_texts_are_decoded(text, encoding):
    assert decoded(text.encode(encoding)) == text


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\n0,0.5,-1\n1,7,2.5\n2,3,4\n",
        ",0,1\n0,0.5,-1\n1,7,2.5\n2,3,4\n",
        "\ta\tb\n5\t0.5\t-1\n2\t7\t2.5\n9\t3\t4\n",
        "0,0.5,-1\n1,7,2.5\n2,3,4\n",
        ",0,1\nx,0.5,-1\ny,7,2.5\nz,3,4\n",
        '"","a","b"\n"1",0.5,-1\n"2",7,2.5\n"3",3,4\n',
        '"";"a";"b"\n"1";0,5;-1\n"2";7;2,5\n"3";3;4\n',
        '"a" "b"\n"1" 0.5 -1\n"4" 7 2.5\n"9" 3 4\n',
        'a,b\n"0,5",-1\n7,"2,5"\n3,4\n',
        ",,\n,0.5,-1\n,7,2.5\n,3,4\n,,\n",
        "0.5\t\t-1\n7\t2.5\n3\t\t\t4\n",
        '"0.5 -1"\n"7 2.5"\n"3 4"\n',
        "[[0.5, -1],\n [7, 2.5],\n [3, 4]]\n",
        "[0.5 -1;\n7 2.5;\n3 4]\n",
    ],
)
def test_only_the_values_are_read(tmp_path, text):
    assert table_of(tmp_path, text) == VALUES


def test_one_column_with_decimal_commas_is_no_index_and_a_value(tmp_path):
    assert table_of(tmp_path, "0\n0,5\n1\n1,5\n") == [[0], [0.5], [1], [1.5]]
    assert table_of(tmp_path, "0,5\n1,5\n2,5\n") == [[0, 5], [1, 5], [2, 5]]


def test_the_numbers_that_pandas_gives_columns_are_no_row(tmp_path):
    assert table_of(tmp_path, "0,1,2\n0.0,0.6,0.8\n") == [[0, 0.6, 0.8]]
    assert table_of(tmp_path, "0 1 2\n0.0 0.6 0.8\n") == [[0, 1, 2], [0, 0.6, 0.8]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("5,,6\n1,,2\n7,8,9\n", "line 1: a cell is empty"),
        ("a\tb\tc\n4\t5\t6\n1\t\t2\n", "line 3: a cell is empty"),
        ("5 6\n1 2 3\n7 8 9\n", "line 1: there must be 3 numbers"),
        ("5 6 7 8\n1 2 3\n7 8 9\n", "line 1: there must be 3 numbers"),
        ("a,b,c\n5,O,l\n1,2,3\n7,8,9\n", "line 2: 'O' is not a number"),
        ("5\t#DIV/0!\t7\n1\t2\t3\n", "line 1: '#DIV/0!' is not a number"),
        ("0,5;0,5\n1.000;2,5\n", "line 2: '1.000' has another decimal mark"),
        ("1 000;0,5\n2 000;2,5\n", "line 1: '1 000' is not a number"),
    ],
)
def test_a_fault_is_named_by_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, text)
