import pytest

import emclab.cli.plots
from emclab.rulebook.entry import ANNEXES


def test_one_entry_for_each_detector(cli):
    result = cli("limits", "--annex", 12, "--at", "150 kHz", "--at", "5MHz", "--at", "1e8", "--json")
    entries = [
        [entry[key] for key in ("annex", "detector", "unit", "distance_m", "levels")]
        for entry in result.json
        if entry["id"] == "rra2023/12/ac-mains/class-b"
    ]
    assert entries == [["12", "qp", "dBuV", None, [66, 56, None]], ["12", "av", "dBuV", None, [56, 46, None]]]


def test_the_whole_list_keeps_to_the_vocabulary(cli):
    entries = cli("limits", "--json").json
    assert {entry["annex"] for entry in entries} == set(ANNEXES) - {"3-2", "3-3"}
    assert {entry["detector"] for entry in entries} == {"peak", "qp", "av"}
    assert {entry["unit"] for entry in entries} == {"dBuV", "dBuA", "dBuV/m", "dBuA/m", "dBpW"}


def test_what_an_annex_takes_from_another_is_listed_under_it(cli):
    entries = cli("limits", "--annex", 8, "network", "class B", "aan", "--at", "1M", "--json").json
    assert [(entry["annex"], entry["levels"]) for entry in entries] == [("8", [74]), ("8", [64])]
    assert entries[0]["references"] == ["rra2023/12/network/class-b/aan"]


def test_a_lost_figure_is_listed_as_unavailable(cli):
    (entry,) = cli("limits", "7/substation/electric", "--at", "100 MHz", "--json").json
    assert (entry["available"], entry["levels"]) == (False, [None])
    assert "unavailable" in cli("limits", "7/substation/electric", "--at", "100 MHz").out


def test_search_in_korean_shows_the_doubts(cli):
    result = cli("limits", "--annex", "18", "--search", "방사성 분류 3")
    assert "rra2023/18/radiated/category-3 (?)" in result.out
    assert "Doubt: printed" in result.out
    assert "category-2" not in result.out


def test_details_of_everything_can_be_printed(cli):
    assert "Top frequency" in cli("limits", "--annex", 5, "--details").out
    assert "thd_percent: 8" in cli("limits", "--tables", "--details").out


def test_tables_as_json(cli):
    (table,) = cli("limits", "--annex", 4, "--tables", "24v", "--json").json
    assert (table["kind"], table["positive_v"], table["negative_v"]) == ("transients", 150, -450)


def test_an_annex_with_no_emission_says_where_to_look(cli):
    result = cli("limits", "--annex", "3의2", "--json")
    assert (result.status, result.json) == (0, [])
    assert "annex 3" in result.err


def test_a_bare_number_that_was_surely_megahertz_is_pointed_out(cli):
    assert "30MHz" in cli("limits", "--annex", 1, "--at", 30).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--annex", "21"], "no annex '21'"),
        (["--at", "3 V"], "not in Hz"),
        (["--at", "0"], "no frequency"),
        (["--tables", "--at", "1 MHz"], "no frequency axis"),
        (["--file", "absent.toml"], "absent.toml"),
        (["--annex", "1", "--plot", "limits.doc"], "picture format"),
    ],
)
def test_bad_input(cli, arguments, message):
    result = cli("limits", *arguments)
    assert result.status == 2
    assert message in result.err


@pytest.mark.parametrize("command", ["limits", "requirements"])
def test_annexes_may_be_repeated_and_spelt_as_people_do(cli, command):
    entries = cli(command, "--annex", "01", "--annex", "[별표 3의4]", "--json").json
    assert {entry["annex"] for entry in entries} == {"1", "3-4"}


def test_plot(cli, tmp_path, mocker):
    drawn = mocker.spy(emclab.cli.plots, "save_plot")
    assert cli("limits", "14/radiated", "--plot", tmp_path / "lift.svg").status == 0
    assert "14/radiated (qp, 10 m)" in [series.name.en for series in drawn.call_args.args[0].series]
    assert "<svg" in (tmp_path / "lift.svg").read_text("utf-8")
