import pytest


def listed(cli, *arguments, keys=("level",)):
    result = cli("requirements", *arguments, "--json")
    assert result.status == 0
    return [tuple(entry.get(key) for key in keys) for entry in result.json]


def test_one_entry_for_each_level(cli):
    keys = ("method", "port", "level", "unit", "criterion", "start_hz", "stop_hz", "cycles")
    entries = listed(cli, "--annex", 12, keys=keys)
    assert ("9610-4-2", "enclosure", 8000, "V", "B", None, None, None) in entries
    assert ("9610-4-3", "enclosure", 3, "V/m", "A", 80e6, 1e9, None) in entries
    assert ("9610-4-3", "enclosure", 3, "V/m", "A", 2.6e9, 2.6e9, None) in entries
    assert ("9610-4-6", "network", 1, "V", "A", 30e6, 80e6, None) in entries
    assert ("9610-4-11", "ac-mains", 70, "%", "C", None, None, 30) in entries


def test_what_an_annex_takes_from_another_is_listed_under_both(cli):
    keys = ("method", "port", "level", "criterion")
    assert listed(cli, "--annex", 8, keys=keys) == listed(cli, "--annex", 12, keys=keys)


@pytest.mark.parametrize("words", [["surge", "earth"], ["--search", "서지 선-접지"], ["61000-4-5", "2KV"]])
def test_search_in_either_language(cli, words):
    assert listed(cli, "--annex", 12, "--port", "ac-mains", *words) == [(2000,)]


def test_narrowing_by_method_and_port(cli):
    assert listed(cli, "--annex", "3-3", "--method", "9610-4-11", "--port", "AC mains") == [(70,), (0,)]


def test_an_entry_without_a_level_is_explained_but_left_out_of_the_json(cli):
    result = cli("requirements", "--annex", 16, "--json")
    assert result.json == [] and "Measures Act" in result.err
    assert listed(cli, "--annex", 16, "--all") == [(None,)]


def test_the_table_shows_levels_and_doubts(cli):
    out = cli("requirements", "--annex", 2, "--port", "dc-power", "--method", "9610-4-4").out
    assert "annex 2, 2.다" in out and "±1 kV, 5/50 ns" in out and "printed '5/50 Tr/Th µs'" in out


def test_the_table_in_korean_with_notes(cli):
    out = cli("requirements", "--annex", 8, "--lang", "ko", "--notes", "정전기").out
    assert "별표 8" in out and "rra2023/12/enclosure/esd-air" in out and "스스로 정상 동작" in out


def test_a_labs_file_is_listed_alone(cli, tmp_path):
    file = tmp_path / "ours.toml"
    rows = 'rows = [{ from = "rra2023/1/ac/burst", level = "3 kV", ports = "ac-mains" }]'
    file.write_text(f'format = 1\n[[table]]\nid = "t"\n{rows}', "utf-8")
    assert listed(cli, "--file", file, keys=("annex", "level")) == [("ours", 3000)]


@pytest.mark.parametrize("option", [("--annex", 99), ("--port", "roof"), ("--method", "x"), ("--lang", "fr")])
def test_bad_options_are_bad_input(cli, option):
    assert cli("requirements", "--annex", 1, *option).status == 2
