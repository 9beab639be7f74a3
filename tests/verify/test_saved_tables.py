"""Tables as pandas and spreadsheets save them."""

import zipfile

import numpy as np
import openpyxl
import pandas
import pyarrow.parquet
import pytest

import verify
from tests.support import TRUE, claim
from tests.verify.test_tables import X, read, read_losses
from verify import InputError

Y = np.random.default_rng(0).integers(0, 101, (12, 3)) / 100
DAYS = pandas.date_range("2024-01-25", periods=12)
FRAME = pandas.DataFrame(Y, columns=["a", "b", "c"])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.active = len(sheets) - 1
    book.save(path)
    return path


@pytest.mark.parametrize(
    "index",
    [
        pandas.Index(np.linspace(0, 1, 12), name="time"),
        pandas.Index(Y[:, 0], name="dose"),
        pandas.Index(Y[:, 0]),
        pandas.RangeIndex(5, 17, name="week"),
        DAYS.tz_localize("UTC"),
        DAYS.to_period("D"),
        pandas.MultiIndex.from_arrays([DAYS, Y[:, 1]], names=["date", "weight"]),
    ],
)
def test_an_index_is_no_expert_in_a_frame_or_in_parquet(index, tmp_path):
    frame = FRAME.set_axis(index)
    frame.to_parquet(tmp_path / "x.parquet")
    ours, theirs = read_losses(tmp_path / "x.parquet"), read_losses(frame)
    assert (ours.experts, ours.losses.tolist()) == (["a", "b", "c"], Y.tolist())
    assert (theirs.experts, theirs.losses.tolist()) == (ours.experts, Y.tolist())


def test_columns_of_one_name_keep_their_own_numbers(tmp_path):
    table = pyarrow.Table.from_arrays([[0.25] * 300, [0.75] * 300], names=["m", "m"])
    pyarrow.parquet.write_table(table, tmp_path / "x.parquet")
    for source in (tmp_path / "x.parquet", table, table.to_pandas()):
        assert read_losses(source).losses.tolist() == [[0.25, 0.75]] * 300


def test_true_and_false_are_one_and_zero(tmp_path):
    frame = pandas.DataFrame({"a": [True, False], "b": [False, True], "c": [0.5, 0.25]})
    frame.to_parquet(tmp_path / "x.parquet")
    frame.to_csv(tmp_path / "x.csv")
    frame.to_excel(tmp_path / "x.xlsx")
    for source in (*tmp_path.iterdir(), frame, frame.convert_dtypes()):
        table = read_losses(source)
        assert table.losses.tolist() == [[1, 0, 0.5], [0, 1, 0.25]]
        assert "read true as 1 in column 'a', column 'b'" in table.notes


def test_a_column_may_be_called_true(tmp_path):
    table = read(tmp_path, "day,true,a\n1,1,0.5\n2,0,0.25\n", target="true")
    assert table.losses.tolist() == [[0.25], [0.0625]]


@pytest.mark.parametrize(
    "extra",
    [
        [["Average", *Y.mean(0)]],
        [["Mean error:", *Y.mean(0)]],
        [["Mittelwert", *Y.mean(0).round(2)]],
        [[None, *Y.mean(0).round(3)]],
        [[None, *Y.sum(0)], [None, *Y.mean(0)]],
        [["Grand Total", None, *Y.sum(0)[1:]], ["median", *np.median(Y, 0)]],
        [[], ["Total", "=SUM(B2:B13)", "=SUM(C2:C13)", "=SUM(D2:D13)"]],
    ],
)
@pytest.mark.parametrize("margin", [[], [None]])
def test_a_row_of_totals_or_means_is_no_round(extra, margin, tmp_path):
    rows = [["date", "a", "b", "c"], *([day, *y] for day, y in zip(DAYS, Y, strict=True)), *extra]
    table = read_losses(workbook(tmp_path / "x.xlsx", only=[margin + row for row in rows]))
    assert table.losses.tolist() == Y.tolist()
    assert any(note.endswith("a summary") for note in table.notes)


def test_a_summary_is_no_round_in_any_shape_of_table():
    frame = pandas.concat([FRAME, FRAME.mean().to_frame("mean").T])
    long = frame.rename_axis("day").reset_index().melt("day", var_name="model")
    readings = (frame, {}), (frame.T, {"transpose": True}), (long, {"pivot": "model"})
    for source, options in (*readings, (frame.reset_index(drop=True), {})):
        assert read_losses(source, **options).losses.tolist() == Y.tolist()


@pytest.mark.parametrize("body", ["0,1\n1,0\n0,1\n1,0\n0.5,0.5\n", "1,0\n0,0\n0,1\n0,0\n1,1\n"])
def test_a_round_that_may_only_chance_to_be_the_mean_is_kept(body, tmp_path):
    table = read(tmp_path, f"a,b\n{body}")
    assert len(table.losses) == 5
    assert "If it is no round, remove it" in table.notes[-1]


def test_a_sheet_can_be_chosen_and_every_note_and_error_says_how(command, tmp_path):
    sheets = {"hidden": [["a"], [0.1]], "About": [["shops"], [4]], "My losses": [["a", "b"], *X]}
    path = workbook(tmp_path / "x.xlsx", **sheets)
    assert read_losses(path, sheet="My losses").losses.tolist() == X
    assert read_losses(path, sheet="hidden").losses.tolist() == [[0.1]]
    assert "read sheet 'About'" in read_losses(path, rescale=True).notes[0]
    for options in ({}, {"target": "b"}):
        with pytest.raises(InputError, match="--sheet 'My losses'"):
            read_losses(path, **options)
    with pytest.raises(InputError, match="Did you mean 'My losses'"):
        read_losses(path, sheet="my losses")
    ran = command("try", "hedge", "regret <= U", "--losses=x.xlsx", "--sheet=3", "--seconds=0.1")
    assert "Experts (2): a, b; 3 rounds" in ran.stdout
    with pytest.raises(InputError, match="no workbook"):
        verify.check(claim(TRUE), losses=X, sheet="About")


def test_a_formula_counts_by_its_stored_value_and_is_refused_without_one(tmp_path):
    path = workbook(tmp_path / "x.xlsx", only=[["a", "b"], [0.5, 0.25], [1, "=A2"], [0, 1]])

    def storing(value, stale):
        with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "y.xlsx", "w") as new:
            for name in old.namelist():
                text = (
                    old.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
                )
                text = text if stale else text.replace('fullCalcOnLoad="1"', "")
                new.writestr(name, text.replace("<v></v>", f"<v>{value}</v>"))
        return tmp_path / "y.xlsx"

    assert read_losses(storing(0.5, False)).losses[1].tolist() == [1, 0.5]
    assert read_losses(storing(0, False)).losses[1].tolist() == [1, 0]
    for source in (path, storing(0, True)):
        with pytest.raises(InputError, match=r"cell B3 has a formula.*and save it"):
            read_losses(source)


@pytest.mark.parametrize("name", ["dry_outcome", "dry"])
def test_a_second_outcome_is_no_expert(name):
    table = {"wet": [1, 0, 0, 1], "a": Y[:4, 0], name: [0, 1, 1, 0], "b": Y[:4, 1]}
    with pytest.raises(InputError, match=f"'{name}' may be a flag or an outcome.*--columns a,b,"):
        read_losses(table, target="wet")


@pytest.mark.parametrize(
    "flags",
    [
        {"is_holiday": [0] * 12},
        {"promo": [0, 1, 0] * 4},
        {"rain": [True, False] * 6, "side": [-1, 1] * 6},
    ],
)
def test_a_flag_is_refused_with_the_option_for_each_reading(flags):
    frame = FRAME.assign(**flags)
    readings = f"--columns a,b,c, .*--columns a,b,c,{','.join(flags)}"
    with pytest.raises(InputError, match=readings):
        read_losses(frame, rescale=True)
    assert read_losses(frame, columns=["a", "b", "c"]).losses.tolist() == Y.tolist()
    assert read_losses(frame, columns=list(frame), rescale=True).experts == list(frame)


def test_a_time_of_day_in_parquet_is_left_out(tmp_path):
    times = pyarrow.array(range(12), pyarrow.time64("ns"))
    table = pyarrow.Table.from_pandas(FRAME).append_column("at", times)
    pyarrow.parquet.write_table(table, tmp_path / "x.parquet")
    found = read_losses(tmp_path / "x.parquet")
    assert (found.losses.tolist(), "left out column 'at'" in found.notes[0]) == (Y.tolist(), True)


def long_table(labels):
    rows = [f'"{t}",{name},{Y[k, i]}' for k, t in enumerate(labels) for i, name in enumerate("ab")]
    return "\n".join(["date,model,loss", *np.random.default_rng(0).permutation(rows)])


@pytest.mark.parametrize(
    "labels",
    [
        *(DAYS.strftime(form) for form in ("%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y")),
        DAYS.strftime("%Y/%m/%d %H:%M"),
        [f"01/{day:02}/2024" for day in range(1, 13)],
        [f"week {k}" for k in range(1, 13)],
        [f"{2022 + k // 4} Q{k % 4 + 1}" for k in range(12)],
    ],
)
def test_a_long_table_is_put_in_order_of_time(labels, tmp_path):
    table = read(tmp_path, long_table(labels), pivot="model", columns=["a", "b"])
    assert table.losses.tolist() == Y[:, :2].tolist()


@pytest.mark.parametrize(
    "labels", [["01/02/2024", "02/01/2024", "03/01/2024"], ["Nov", "Dec", "Jan"], ["x", "y", "z"]]
)
def test_shuffled_rounds_that_have_no_one_order_are_refused(labels, tmp_path):
    rows = [f"{t},a,0.5" for t in labels] + [f"{t},b,0.25" for t in labels[::-1]]
    with pytest.raises(InputError, match="2024-01-31"):
        read(tmp_path, "\n".join(["game,model,loss", *rows]), pivot="model")


@pytest.mark.parametrize("labels", [["x", "z", "y"], ["Nov", "Dec", "Jan"]])
def test_rounds_that_each_expert_lists_alike_keep_that_order(labels):
    long = FRAME[:3].assign(game=labels).melt("game", var_name="model")
    assert read_losses(long, pivot="model").losses.tolist() == Y[:3].tolist()


def test_another_label_breaks_ties_between_dates():
    frame = FRAME.assign(day=DAYS[:6].repeat(2), lead=["short", "long"] * 6)
    long = frame.sort_values("lead", ascending=False, kind="stable").melt(["day", "lead"])
    assert read_losses(long, pivot="variable").losses.tolist() == Y.tolist()


def test_a_late_joiner_is_named_and_the_common_rounds_can_be_played(command, tmp_path):
    long = FRAME.assign(day=DAYS).melt("day", var_name="model").drop([12, 24, 25, 26])
    long.to_csv(tmp_path / "x.csv", index=False)
    with pytest.raises(
        InputError, match=r"'b' lacks 1, 'c' lacks 3.*--common-rounds to play the 9"
    ):
        read_losses(long, pivot="model")
    assert read_losses(long, pivot="model", common_rounds=True).losses.tolist() == Y[3:].tolist()
    (found,) = verify.check(claim(TRUE), losses=long, pivot="model", common_rounds=True)
    assert "left out 3 rounds" in " ".join(found.notes)
    words = "--losses=x.csv", "--pivot=model", "--common-rounds", "--seconds=0.1"
    assert "9 rounds" in command("check", "hedge-bound", *words).stdout


TIMES = [
    {"date": DAYS},
    {"when": DAYS.strftime("%d.%m.%Y")},
    {"Datum": DAYS.strftime("%b %d, %Y")},
    {"round": range(1, 13)},
    {"time": np.linspace(0.5, 6, 12)},
    {"period": [f"week {k}" for k in range(1, 13)]},
    {"month": [11, 12, *range(1, 11)], "year": [2023] * 2 + [2024] * 10},
    {"date": DAYS[:6].repeat(2), "hour": [0, 12] * 6},
]


@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize(
    "order", [range(12), range(11, -1, -1), [5, 0, 11, 3, 8, 1, 9, 2, 10, 4, 7, 6]]
)
def test_a_wide_table_is_played_in_order_of_time(times, order, tmp_path):
    if "time" in times and order[0] == 5:
        order = range(12)  # shuffled fractions are an expert's, whatever it is called
    frame = pandas.concat([pandas.DataFrame(times), FRAME], axis=1).iloc[list(order)]
    assert read(tmp_path, frame.to_csv(index=False)).losses.tolist() == Y.tolist()


def test_so_is_one_whose_rows_are_experts_and_a_large_one():
    turned = FRAME.set_axis(DAYS.strftime("%Y-%m-%d"))[::-1].T
    assert read_losses(turned, transpose=True).losses.tolist() == Y.tolist()
    large = pandas.DataFrame(np.tile(Y, (50, 1)), pandas.date_range("2020-01-01", periods=600))
    assert read_losses(large[::-1]).losses.tolist() == large.to_numpy().tolist()


@pytest.mark.parametrize(
    "hours",
    [[*range(18, 24), *range(6)], [1, 9, 17, 23, 2, 8, 16, 22, 3, 7, 15, 21], [0, 8, 16] * 4],
)
def test_hours_that_start_again_stay_in_place_and_are_never_played_backwards(hours):
    frame = FRAME.set_axis(pandas.Index(hours, name="hour"))
    assert read_losses(frame).losses.tolist() == Y.tolist()
    with pytest.raises(InputError, match="'hour' mostly falls"):
        read_losses(frame[::-1])


def test_row_numbers_that_fall_are_refused_unless_dates_settle_it(tmp_path):
    with pytest.raises(InputError, match="may run backwards"):
        read(tmp_path, FRAME[::-1].to_csv())
    dated = FRAME.assign(date=DAYS).set_axis(range(11, -1, -1))
    assert read(tmp_path, dated.to_csv()).losses.tolist() == Y.tolist()


@pytest.mark.parametrize("total", ["Total,,9", ",Total,9"])
def test_a_long_table_may_end_in_a_total(total, tmp_path):
    table = read(
        tmp_path, f"{long_table(range(1, 13))}\n{total}", pivot="model", columns=["a", "b"]
    )
    assert table.losses.tolist() == Y[:, :2].tolist()


def test_small_losses_do_not_pass_for_a_rounded_mean():
    frame = (FRAME / 1000).set_axis([*range(11), "today"])
    assert len(read_losses(frame).losses) == 12
