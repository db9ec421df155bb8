import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alarmcall import InputError
from alarmcall.datasets.tables.reading import find_column, number_column, read_table

CLEAN = "x,y\n1,2.5\n2,-3.25\n30,1500\n"

SAME_AS_CLEAN = {
    "semicolons": "x;y\n1;2,5\n2;-3,25\n30;1500\n",
    "semicolons with points": "x;y\n1;2.5\n2;-3.25\n30;1500\n",
    "tabs with commas": "x\ty\n1\t2,5\n2\t-3,25\n30\t1500\n",
    "quoted commas": 'x,y\n1,"2,5"\n2,"-3,25"\n30,1500\n',
    "aligned": "  x      y\n  1    2.5\n  2  -3.25\n 30   1500\n",
    "spaces with commas": "x y\n1 2,5\n2 -3,25\n30 1500\n",
    "write.csv": '"","x","y"\n"1",1,2.5\n"2",2,-3.25\n"3",30,1500\n',
    "write.csv2": '"";"x";"y"\n"1";1;2,5\n"2";2;-3,25\n"3";30;1500\n',
    "write.table": '"x" "y"\n"1" 1 2.5\n"2" 2 -3.25\n"3" 30 1500\n',
    "write.table, tabs": "x\ty\n1\t1\t2.5\n2\t2\t-3.25\n3\t30\t1500\n",
    "write.table, commas": "x,y\n1,1,2.5\n2,2,-3.25\n3,30,1500\n",
    "savetxt": "# x y\n1.0e+00 2.5e+00\n2.0e+00 -3.25e+00\n3.0e+01 1.5e+03\n",
    "savetxt, commas": "# x,y\n1,2.5\n2,-3.25\n30,1500\n",
    "title": "Feeding trials\n" + CLEAN,
    "padded title": "Feeding trials,\n,\n" + CLEAN,
    "title with a comma": "Feeding trials, first season\n" + CLEAN,
    "title with a year": "Feeding trials, 2024\n" + CLEAN,
    "title that is a year": "2024\n" + CLEAN,
    "title of two words": "Trials,pond\n\n" + CLEAN,
    "title over semicolons": "Trials, pond\nx;y\n1;2,5\n2;-3,25\n30;1500\n",
    "metadata": "Site,Old pond\nYear,2024\n\n" + CLEAN,
    "comments": '# the 5" net, mesh 2\nx,y\n1,2.5\n# 9,9\n2,-3.25\n30,1500\n',
    "Excel's hint": "sep=;\nx;y\n1;2,5\n2;-3,25\n30;1500\n",
    "blank rows": "\nx,y\n\n1,2.5\n,\n  \n2,-3.25\n30,1500\n\n\n",
    "header case and spaces": " X , Y \n1, 2.5\n2 ,-3.25\n30,1500",
    "units in the header": "x (m, log);y [g, dry]\n1;2,5\n2;-3,25\n30;1500\n",
    "units row": "x,y\n(m),-\n1,2.5\n2,-3.25\n30,1500\n",
    "repeated header": "x,y\n1,2.5\nx,y\n2,-3.25\n30,1500\n",
    "trailing separators": "x,y\n1,2.5,\n2,-3.25,\n30,1500,\n",
    "empty columns": ",x,y,,\n,1,2.5,,\n,2,-3.25,,\n,30,1500,,\n",
    "footnote": CLEAN + "\nSource: field book\n",
    "typeset numbers": "x;y\n1;2,5\n2;−3,25\n30;1\xa0500\n",
    "grouped with points": "x;y\n1;2,5\n2;-3,25\n30;1.500\n",
    "grouped with commas": 'x,y\n1,2.5\n2,-3.25\n30,"1,500"\n',
    "notes": 'x,y,note\n1,2.5,"cold; wet,\nwindy"\n2,-3.25,\n30,1500,5" net\n',
    "labels with #": "id,x,y\n#1,1,2.5\n#2,2,-3.25\n#3,30,1500\n",
    "name with #": "#id,x,y\na,1,2.5\nb,2,-3.25\nc,30,1500\n",
    "years as names": "x,y,2019\n1,2.5,0\n2,-3.25,0\n30,1500,0\n",
    "dates": "day;x;y\n01.02.2024;1;2,5\n02.02.2024;2;-3,25\n03.02.2024;30;1500\n",
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "table.csv", **options)

    return from_text


def numbers(table):
    return [number_column(table, name).tolist() for name in "xy"]


@pytest.mark.parametrize("variant", SAME_AS_CLEAN)
def test_a_variant_reads_as_the_clean_file(read, variant):
    assert numbers(read(SAME_AS_CLEAN[variant])) == [[1, 2, 30], [2.5, -3.25, 1500]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(read, encoding, ending):
    table = read("site;x\nPécs;1,5\n".replace("\n", ending), encoding)
    assert table.to_dict("list") == {"site": ["Pécs"], "x": [1.5]}


def test_one_column_keeps_its_decimal_commas(read):
    assert read("body mass\n1,5\n2,25\n3\n").to_dict("list") == {"body mass": [1.5, 2.25, 3]}


def test_missing_values_flags_and_labels(read):
    table = read("x,dead,dose\n#N/A,TRUE,None\nNA,FALSE,low\n4,FALSE,NA\n-,TRUE,low\n")
    np.testing.assert_array_equal(table.x, [np.nan, np.nan, 4, np.nan])
    assert table.dead.tolist() == [True, False, False, True]
    assert table.dose.fillna("?").tolist() == ["None", "low", "?", "low"]


@pytest.mark.parametrize(
    "text", ["x;y\n1;1.500\n2;2.250\n", "x\ty\n1\t1,500\n2\t2,250\n", "x,y\n1,1.500\n2,950\n"]
)
def test_a_cell_that_could_be_two_numbers_needs_the_decimal_mark(read, text):
    with pytest.raises(InputError, match=r"at line 2, which is .* --decimal"):
        numbers(read(text))
    assert {numbers(read(text, decimal=mark))[1][0] for mark in ".,"} == {1.5, 1500}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no table"),
        ("x,y\n", "no rows of data"),
        ("1,2\n3,4\n", "line 1 holds numbers.*header"),
        ("x,z\n1,2\n", "Unknown column 'y'.*x, z"),
        ("Title\n\nx,y\n1,2\n\n3,few\n", "'few' at line 6"),
        ("x,y\nsome,few\n1,2\n3,4\n", "'some' at line 2"),
        ("plot name,x,y (dry mass)\na,n.d.,n.d.\nb,3,4\n", "'n.d.' at line 2"),
        ("x,y\n1,12%\n", "'12%' at line 2"),
        ("x,y\n1,Inf\n", "infinite at line 2"),
        ("x,y\n1,2\n3\n4,5\n", "line 3 .* has 1 cells"),
        ("x,y\n1,2,5\n2,3,5\n3,4,5\n", "line 2 .* semicolons"),
        ("x,y\n1,5,2,5\n2,5,3,5\n", "line 2 .* semicolons"),
        ("x,y\n1,2\n2,3,5\n3,4\n", "line 3 .* semicolons"),
        ('x,y,note\n1,2,"open\n3,4,a\n5,6,"b"\n', "line 2 has an unclosed"),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "line 4 .*sums up"),
        ("id,x,y\na,1,2\nb,3,4\nMean,2,3\nSD,1,1\n", "line 4 .*sums up"),
        ("x,y,y\n1,2,3\n", "2 columns called 'y'"),
        ("x,Y,Y.\n1,2,3\n", "could be 'Y' and 'Y.'"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        numbers(read(text))


@pytest.mark.parametrize("gap", ["NA", ""])
def test_a_first_row_without_numbers_is_still_data(read, gap):
    table = read(f"name of plot,kind of prey,body mass\na,roach,{gap}\nb,perch,3\n")
    np.testing.assert_array_equal(table["body mass"], [np.nan, 3])


def test_average_may_name_a_treatment(read):
    assert read("food,y\nlow,1\nhigh,9\naverage,4\n").y.tolist() == [1, 9, 4]


def test_an_exact_name_wins_over_another_case():
    assert find_column("k", ["K", "k"]) == "k"
    assert find_column("prey density", ["Prey.Density", "x"]) == "Prey.Density"


def test_a_dataframe_names_its_own_row():
    table = pd.DataFrame({"y": ["1.500", 2, None, "few"]}, index=list("abcd"))
    with pytest.raises(InputError, match="'few' at row d"):
        number_column(table, "y")
    np.testing.assert_array_equal(number_column(table[:3], "y"), [1.5, 2, np.nan])


VALUES = st.floats(-1e6, 1e6) | st.integers(-5000, 5000) | st.decimals(0, 99, places=3).map(float)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    rows=st.lists(st.tuples(VALUES, VALUES), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    title=st.sampled_from(["", "Trials\n", "Trials, June 2024\n\n", "# a; b\n"]),
    row_names=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_table_is_read_right_or_called_ambiguous(
    tmp_path_factory, rows, separator, mark, title, row_names, quoting
):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, quoting=quoting)
    writer.writerow([""] * row_names + ["x", "y"])
    for number, row in enumerate(rows):
        writer.writerow([number] * row_names + [repr(value).replace(".", mark) for value in row])
    path = tmp_path_factory.getbasetemp() / "drawn.csv"
    path.write_bytes((title + stream.getvalue()).encode())
    try:
        found = numbers(read_table(path))
    except InputError as error:
        assert "--decimal" in str(error)
        found = numbers(read_table(path, decimal=mark))
    assert found == np.transpose(rows).tolist()


def test_a_file_that_ends_inside_quotation_marks_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 3 has an unclosed quotation mark"):
        assert read('x,note\n1,a\n2,"approx').x.tolist() == [1, 2]
    assert read('x,note\n1,a\n2,"closed\n"\n').x.tolist() == [1, 2]


def test_whole_lines_in_one_cell_are_named_as_the_cause_of_an_unknown_column(read):
    table = read('"mass,g"\n"1,5"\n"2,25"\n')
    assert table.to_dict("list") == {"mass,g": [1.5, 2.25]}
    with pytest.raises(InputError, match="only one column"):
        number_column(table, "mass")


def test_one_quoted_column_keeps_its_commas(read):
    assert read('"mass (g, dry)"\n"1,5"\n"2,25"\n').to_dict("list") == {
        "mass (g, dry)": [1.5, 2.25]
    }
    ponds = ["pond A, 1", "pond A, deep", "pond B, 1"]
    assert read("sample\n" + "".join(f'"{pond}"\n' for pond in ponds))["sample"].tolist() == ponds
    assert read('"place"\n"pond, 1"\n"pond, 2"\n').place.tolist() == ["pond, 1", "pond, 2"]
