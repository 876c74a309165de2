"""This module builds the report's section for each test."""

from functools import partial

from emclab.report.contents.equipment import equipment_grid
from emclab.report.contents.general import CLAUSE, METHOD, MODE, PORT
from emclab.report.contents.levels import limits_and_levels
from emclab.report.contents.source import TESTS, Result, Source, citation, period
from emclab.report.contents.wording import NONE, Value, Wording, text_of
from emclab.report.document import Block, Cell, Figure, Section
from emclab.report.plots.chart import Chart, chart_of
from emclab.text import Text, tr, tr_in

_CLIMATE = tr("Climate")
_MOST_OBSERVED = 40
_FIGURE = tr("Figure")
_BY_HAND = tr("Results of this test were entered by hand, and not read from an instrument.")
_LONG_TABLES = tr("The full lists of readings and stresses are in the XLSX and CSV forms of this report.")
_UNFINISHED = tr("This test was not completed.")


def tests(source: Source, say: Wording, with_detail: bool) -> list[Section]:
    blocks: list[Block] = [] if source.results else [say.paragraph(NONE)]
    if not with_detail and any(table.is_detail for one in source.results for table in one.outcome.tables):
        blocks.append(say.paragraph(_LONG_TABLES, "quiet"))
    sections = [Section("tests", TESTS, say(tr("Tests and results")), blocks, starts_page=True)]
    warnings: dict[str, list[str]] = {}
    observed: dict[str, list[str]] = {}
    for event in source.run.events:
        if event.kind in ("observation", "answer"):
            observed.setdefault(event.test_id, []).append(f"{event.time.replace('T', ' ')} {event.message}")
        elif event.kind == "warning":
            warnings.setdefault(event.test_id, []).append(event.message)
    previous_has_plots = False
    for result in source.results:
        blocks = _blocks(source, result, say, with_detail)
        blocks += say.items(tr("Warnings during the test"), warnings.get(result.test.id, []))
        if with_detail or not result.test.is_finished:  # a finished test has them in its tables
            latest = observed.get(result.test.id, [])[0 if with_detail else -_MOST_OBSERVED :]
            blocks += say.items(tr("Observations and answers, as they were made"), latest)
        # Short tests share a page. One with several plots has its pages to itself.
        has_plots = len(result.outcome.plots) > 1
        starts_page = len(sections) > 1 and (previous_has_plots or has_plots)
        title = say(_title(source, result))
        sections.append(Section(result.key, result.number, title, blocks, starts_page, is_test=True))
        previous_has_plots = has_plots
    return sections


def _title(source: Source, result: Result) -> Text:
    test = result.test
    port = "" if result.plan.get("port_kind") == "enclosure" else source.port_name(test.port)
    mode = test.mode if len(source.eut["modes"]) > 1 else ""
    where = Text.join([port, text_of(result.plan.get("state")), mode], ", ")
    if not where:
        return test.title
    return tr("{name} ({detail})", name=test.title, detail=where)


def _blocks(source: Source, result: Result, say: Wording, with_detail: bool) -> list[Block]:
    test, outcome = result.test, result.outcome
    rows: list[tuple[Text, Value]] = [
        (tr("Verdict"), test.verdict.label),
        (tr("Finding"), test.reason or "–"),
        (Text.join([CLAUSE, METHOD], " / "), Text.join([citation(result.plan), result.method], " / ")),
        (Text.join([PORT, MODE], " / "), _port_and_mode(source, result)),
    ]
    if outcome.tables or outcome.plots or outcome.setup or test.bench_time_s:
        rows += [
            (tr("Date of test"), period([test.started, test.ended])),
            (_CLIMATE, _climate(source)),
        ]
    deviations = (text_of(one["text"]) for one in source.plan["deviations"] if test.id in one["tests"])
    if changes := Text.join(deviations, "\n"):
        rows.append((tr("Deviations"), changes))
    blocks: list[Block] = [say.fields(rows)]
    blocks += [say.paragraph(_UNFINISHED, "open")] * (not test.is_finished)
    blocks += [say.paragraph(_BY_HAND, "open")] * outcome.entered_by_hand
    blocks += limits_and_levels(result, say)
    notes = (note for note in map(text_of, result.plan.get("notes", [])) if note not in outcome.notes)
    blocks += say.items(tr("Notes in the regulation"), notes)
    if setup := [(label, value or "–") for label, value in outcome.setup if label.en != _CLIMATE.en]:
        blocks.append(say.fields(setup, tr("Set-up and conditions")))
    used = [item for item in source.run.equipment if item.name in (*test.instruments, *result.paths)]
    if test.bench_time_s:
        blocks += equipment_grid(source, used, say, tr("Equipment used"))
    return blocks + _checks(result, say) + _results(source, result, say, with_detail)


def _checks(result: Result, say: Wording) -> list[Block]:
    topics = {
        "path": tr("Signal path"),
        "eut": tr("EUT running"),
        "monitor": tr_in("check", "Monitor"),
        "position": tr("Positioner"),
        "stress": tr("Stress delivered"),
    }
    results = {
        "confirmed": Cell(say(tr("confirmed"))),
        "not_checked": Cell(say(tr("not checked")), "open"),
        "failed": Cell(say(tr("check failed")), "fail"),
    }
    rows: list[list[Value]] = [[topics[c.topic], results[c.result], c.detail] for c in result.outcome.checks]
    columns = [tr("Check"), tr_in("figure", "Result"), tr("Evidence")]
    return [say.grid(columns, rows, tr("Checks of the bench"))] if rows else []


def _results(source: Source, result: Result, say: Wording, with_detail: bool) -> list[Block]:
    outcome = source.whole(result) if with_detail or result.outcome.plots else result.outcome
    tables = [table for table in outcome.tables if table.rows and table.columns]
    blocks: list[Block] = [say.table(table) for table in tables if with_detail or not table.is_detail]
    blocks += say.items(tr("Notes"), outcome.notes)

    def load(index: int) -> Chart:
        return chart_of(source.whole(result).plots[index], say.language)

    drawn = [(index, chart) for index in range(len(outcome.plots)) if (chart := load(index)).lines]
    for number, (index, chart) in enumerate(drawn, 1):
        title = f"{say(_FIGURE)} {result.number}-{number}: {chart.title}"
        blocks.append(Figure(title, [len(line.x) for line in chart.lines], partial(load, index)))
    return blocks


def _port_and_mode(source: Source, result: Result) -> Text:
    mode = Text.join([result.test.mode, text_of(result.plan.get("state"))], ", ")
    port = source.port_name(result.test.port)
    return tr("{port} / {mode}", port=port, mode=mode)


def _climate(source: Source) -> Text:
    climate = source.session["climate"]
    readings = [
        (tr("temperature"), climate["temperature_c"], 1, "°C"),
        (tr("humidity"), climate["humidity_percent"], 1, "%"),
        (tr("pressure"), climate["pressure_pa"], 1e3, "kPa"),
    ]
    given = [
        Text.join([name, f"{value / scale:g} {unit}"], " ")
        for name, value, scale, unit in readings
        if value is not None
    ]
    words = Text.join(given, ", ")
    return words and tr("{readings} (entered once for the run)", readings=words)
