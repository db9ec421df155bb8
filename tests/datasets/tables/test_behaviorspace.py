"""Exports are written here in the layouts of NetLogo 5 and of NetLogo 6.4."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest

from alarmcall import InputError, read_table, stats
from alarmcall.datasets.tables import behaviorspace
from alarmcall.datasets.tables.splitting import Grid, Row

DATA = Path(__file__).parents[2] / "data" / "tables"

OPENING = [
    ["BehaviorSpace results (NetLogo 6.4.0)", "Table version 2.0"],
    ["birds.nlogo"],
    ["experiment"],
    ["01/02/2024 10:00:00:000 +0000"],
    ["min-pxcor", "max-pxcor", "min-pycor", "max-pycor"],
    [-16, 16, -16, 16],
]
# For each run: its parameters, and the reporters at each step. The runs differ in length.
RUNS = {
    1: ({"hawks": 5, "cover": '"open"', "flock?": "true"}, [(950, 0.5), (40, 1.234)]),
    2: ({"hawks": 5, "cover": '"dense"', "flock?": "false"}, [(950, 0.5), (70, 2), (20, 3)]),
    3: ({"hawks": 9, "cover": '"open"', "flock?": "true"}, [(950, 0.5), (0, 400)]),
}
REPORTERS = ["count birds", "mean [ energy ] of birds"]


def as_table(every_step):
    rows = [
        [run, *settings.values(), step, *values]
        for run, (settings, steps) in RUNS.items()
        for step, values in enumerate(steps)
        if every_step or step == len(steps) - 1
    ]
    # Runs made in parallel are interleaved.
    rows.sort(key=lambda row: (row[4], -row[0]))
    return [["[run number]", *RUNS[1][0], "[step]", *REPORTERS], *rows]


def as_spreadsheet(every_step, modern):
    reporters = ["[step]"] * modern + REPORTERS

    def across(label, cells_of):
        return [label, *(cell for run in RUNS for cell in cells_of(run))]

    def measured(run, step):
        steps = RUNS[run][1]
        step = len(steps) - 1 if step is None else step
        return [step] * modern + list(steps[step]) if step < len(steps) else [""] * len(reporters)

    rows = [across("[run number]", lambda run: [run] * len(reporters))]
    gap = [""] * (len(reporters) - 1)
    rows += [across(name, lambda run, n=name: [RUNS[run][0][n], *gap]) for name in RUNS[1][0]]
    if every_step:
        rows.append(across("[reporter]", lambda run: reporters))
        summaries = ("[final]", "[min]", "[max]", "[mean]")
        rows += [across(name, lambda run: [7] * len(reporters)) for name in summaries]
    length = "[total steps]" if modern else "[steps]"
    rows += [across(length, lambda run: [len(RUNS[run][1]) - 1] * len(reporters)), []]
    final = "[final value]" if modern else "[initial & final values]"
    rows.append(across("[all run data]" if every_step else final, lambda run: reporters))
    steps = range(3) if every_step else [None]
    return rows + [across("", lambda run, s=step: measured(run, s)) for step in steps]


@pytest.fixture
def saved(tmp_path):
    def save(rows, resaved=False):
        stream = io.StringIO()
        if resaved:
            width = max(map(len, rows))
            rows = [[str(cell).replace(".", ",") for cell in row] for row in rows]
            csv.writer(stream, delimiter=";").writerows(r + [""] * (width - len(r)) for r in rows)
        else:
            csv.writer(stream, quoting=csv.QUOTE_ALL).writerows(rows)
        (tmp_path / "export.csv").write_text(stream.getvalue(), newline="")
        return tmp_path / "export.csv"

    return save


@pytest.mark.parametrize("name", ["3", "4", "_spreadsheet"])
def test_a_narrow_export_is_not_taken_for_its_opening(name):
    assert stats.summary(DATA / f"behaviorspace{name}.csv", y="count birds")["mean"] == 15


@pytest.mark.parametrize("resaved", [False, True])
@pytest.mark.parametrize("every_step", [False, True])
@pytest.mark.parametrize("layout", ["table", "old spreadsheet", "new spreadsheet"])
def test_every_layout_gives_a_row_for_each_run_and_step(saved, layout, every_step, resaved):
    rows = (
        as_table(every_step) if layout == "table" else as_spreadsheet(every_step, "new" in layout)
    )
    table = read_table(saved(OPENING + rows, resaved), decimal="," if resaved else None)
    assert list(table) == ["[run number]", "hawks", "cover", "flock?", "[step]", *REPORTERS]
    assert len(table) == (7 if every_step else 3)
    assert table.groupby("[run number]").tail(1).values.tolist() == [
        [1, 5, "open", True, 1, 40, 1.234],
        [2, 5, "dense", False, 2, 20, 3],
        [3, 9, "open", True, 1, 0, 400],
    ]


@pytest.mark.parametrize("parameters", [0, 1, 2, 3, 400])
def test_any_width_is_read(saved, parameters):
    header = ["[run number]", *(f"p{k}" for k in range(parameters)), "[step]", "birds"]
    rows = [[run, *[0.5] * parameters, 10, run * 3] for run in (1, 2)]
    assert read_table(saved([*OPENING, header, *rows])).birds.tolist() == [3, 6]


def test_the_steps_of_a_run_are_not_pooled_without_a_warning(saved):
    path = saved(OPENING + as_table(every_step=True))
    assert "not independent" in stats.summary(path, y="count birds").note.item()
    last = stats.summary(path, y="count birds", select={"step": "last"})
    assert (last["mean"], last.n, last.note) == (20, 3, "")
    assert stats.summary(path, y="count birds", by="step").note.values.tolist() == [""] * 3


def test_the_exports_of_statistics_and_of_lists_are_read(saved):
    means = [["hawks", "[step]", "(mean) count birds"], [5, 0, 12.5]]
    assert read_table(saved(OPENING + means))["(mean) count birds"].tolist() == [12.5]
    lists = [
        ["[reporter]", "[run number]", "[step]", "[0]", "[1]"],
        ["x", 1, 0, 4],
        ["x", 2, 0, 5, 6],
    ]
    assert read_table(saved(OPENING + lists))["[0]"].tolist() == [4, 5]


def test_a_reporter_may_repeat_a_parameter(saved):
    table = read_table(saved([*OPENING, ["[run number]", "n", "[step]", "n"], [1, 5, 9, 6]]))
    assert (table["n"].item(), table["n (reported)"].item()) == (5, 6)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "holds no runs"),
        (as_table(False)[:1], "holds no runs"),
        ([*as_table(False), [4, 5]], "line 11 .* has 2 cells"),
        (as_spreadsheet(False, True)[:3], "cut short"),
        (as_spreadsheet(False, True)[:-1], "holds no runs"),
    ],
)
def test_an_export_that_was_interrupted_is_refused(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(OPENING + rows))


def test_strings_lose_their_quotation_marks_in_a_sheet_of_a_workbook_too():
    cells = [["[run number]", "1", "2"], ["land", '"wet"', '"dry"'], ["[steps]", "5", "5"]]
    grid = Grid([Row(line, row) for line, row in enumerate(cells, 1)], [""] * 3, "\t")
    assert [row.cells[1] for row in behaviorspace.find_layout(grid).rows] == ["wet", "dry"]


def last_counts(data):
    result = stats.summary(data, y="count birds", by="hawks", select={"step": "last"})
    assert not any(result.note.values)
    return dict(zip(result.hawks.values.tolist(), result["mean"].values.tolist(), strict=True))


@pytest.mark.parametrize("opening", [[], [*OPENING, as_table(True)[0]]])
def test_joined_exports_keep_all_their_runs(saved, opening):
    first = OPENING + as_table(True)
    starts = [row for row in as_table(True)[1:] if row[4] == 0]
    other_hawks = [[run, hawks + 100, *rest] for run, hawks, *rest in starts]
    assert last_counts(saved(first + opening + other_hawks)) == {5: 30, 9: 0, 105: 950, 109: 950}


def test_exports_joined_with_their_opening_lines_may_repeat_each_other(saved):
    starts = [row for row in as_table(True) if row[4] in ("[step]", 0)]
    assert last_counts(saved(OPENING + as_table(True) + OPENING + starts)) == {5: 490, 9: 475}


@pytest.mark.parametrize("copied", [slice(1, 2), slice(4, 5), slice(-1, None), slice(1, None)])
@pytest.mark.parametrize("place", [1, 5, 8])
def test_copied_rows_make_no_new_run(saved, copied, place):
    rows = as_table(True)
    with pytest.warns(UserWarning, match="is a copy of an earlier one"):
        found = last_counts(saved(OPENING + rows[:place] + rows[copied] + rows[place:]))
    assert found == {5: 30, 9: 0}


def test_steps_that_start_again_make_a_new_run_with_a_warning(saved):
    rows = as_table(True)
    # The second runs begin just as the first did.
    again = [[*row[:5], row[5] + 10 * row[4], row[6]] for row in rows[1:]]
    path = saved(OPENING + rows + again)
    with pytest.warns(UserWarning, match="start again at line 17"):
        assert last_counts(path) == {5: (40 + 20 + 50 + 40) / 4, 9: 5}
    assert "not independent" in stats.summary(path, y="count birds", select={"step": 1}).note.item()


def test_runs_that_cannot_be_told_apart_have_no_last_step(saved):
    ends = as_table(False)
    others = [[*row[:-1], 7] for row in ends[1:]]
    with pytest.raises(InputError, match="same number and parameters"):
        last_counts(saved(OPENING + ends + others))


def test_an_ordinary_table_may_have_run_numbers_and_a_step_called_last():
    table = pd.DataFrame({"run_number": [1, 1, 2, 2], "step": ["egg", "last"] * 2, "y": range(4)})
    assert stats.summary(table, y="y", select={"step": "last"})["mean"] == 2
    assert stats.summary(table.drop(columns="step"), y="y").note == ""


def test_an_export_whose_lines_each_stand_in_one_cell_is_split(saved):
    path = saved(OPENING + as_table(True))
    lines = path.read_text().replace('"', '""').splitlines()
    path.write_text("".join(f'"{line}"\n' for line in lines))
    assert last_counts(path) == {5: 30, 9: 0}


def test_an_export_cut_off_inside_its_last_cell_is_refused(saved):
    path = saved(OPENING + as_table(True))
    path.write_text(path.read_text().rstrip()[:-1])
    with pytest.raises(InputError, match="line 14 has an unclosed quotation mark"):
        read_table(path)


def test_a_run_that_a_mistyped_parameter_splits_gets_a_warning(saved):
    rows = as_table(True)
    mistyped = [[*row[:2], "wet", *row[3:]] for row in rows[1:] if row[4] == 2]
    joined = [[run, hawks + 100, *rest] for run, hawks, *rest in rows[1:]]
    with pytest.warns(UserWarning, match="line 14 begins late"):
        last_counts(saved(OPENING + rows[:-1] + mistyped + joined))


def test_joined_exports_need_the_same_columns(saved):
    narrower = [row[:-1] for row in as_table(False)]
    with pytest.raises(InputError, match="columns differ"):
        read_table(saved(OPENING + as_table(False) + OPENING + narrower))


def test_columns_renamed_by_r_are_still_runs_and_steps(saved):
    table = read_table(saved(OPENING + as_table(True)))
    table = table.rename(columns={"[run number]": "X.run.number.", "[step]": "X.step."})
    assert last_counts(table) == {5: 30, 9: 0}
    assert "not independent" in stats.summary(table, y="count birds").note.item()


def test_the_export_of_statistics_has_a_last_step_for_each_setting(saved):
    rows = [["hawks", "[step]", "count birds"], [5, 0, 3], [5, 1, 4], [9, 0, 3], [9, 2, 8]]
    path = saved(OPENING + rows)
    result = stats.summary(path, y="count birds", by="hawks", select={"step": "last"})
    assert result["mean"].values.tolist() == [4, 8]


def test_a_row_without_a_run_number_is_no_run(saved):
    with pytest.warns(UserWarning, match="left out: line 11"):
        table = read_table(saved([*OPENING, *as_table(False), ["Mean", *[""] * 4, 20, 135]]))
    assert table["count birds"].tolist() == [40, 20, 0]
