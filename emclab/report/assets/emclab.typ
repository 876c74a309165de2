// The parts of the PDF report. template.typ puts them in order; a lab's own template takes its place.
#import "common.typ": *
#let report = given.data

#let toned(cell) = {
  let weight = if cell.tone in ("", "quiet") { "regular" } else { "bold" }
  let body = if cell.tone == "" { cell.text } else { text(tones.at(cell.tone), weight: weight, cell.text) }
  if cell.link == "" { body } else { context if query(label(cell.link)).len() == 1 { link(label(cell.link), body) } else { body } }
}

#let logo(height) = if report.logo != none {
  let width = calc.min(height * report.logo.width / report.logo.height, 4 * height)
  image(report.logo.file, width: width)
}

#let caption(title) = if title != "" {
  block(sticky: true, above: 1.2em, below: 0.5em, text(accent, strong(title)))
}

// Only a cell that might not fit on a page may break, since Typst would cut it off.
#let is-long(cell) = cell.text.len() + 60 * cell.text.split("\n").len() > 700

// A short table stays on one page.
#let together(body) = context block(above: 1.2em, breakable: measure(body, width: 176mm).height > 85mm, body)

#let fields(part, size: 8.6pt, inset: 4pt) = {
  caption(part.title)
  set text(size)
  table(
    columns: (27%, 1fr), stroke: rule, inset: (x: 6pt, y: inset), align: left + horizon,
    fill: (x, _) => if x == 0 { shade },
    ..part.rows.map(((name, cell)) => (name, table.cell(breakable: is-long(cell), toned(cell)))).flatten(),
  )
}

#let grid-of(part) = {
  let aligns = part.columns.map(column => (left: left, center: center, right: right).at(column.align) + horizon)
  let body = {
    caption(part.title)
    set text(7.9pt)
    show regex("[!-~]{24,}"): word => word.text.clusters().join(sym.zws)
    table(
      columns: part.columns.map(column => column.share * 1fr), stroke: rule, inset: (x: if part.columns.len() > 8 { 2.4pt } else { 3.5pt }, y: 3.4pt), align: aligns,
      table.header(..part.columns.map(column => table.cell(fill: shade, align: center + horizon, strong(column.text)))),
      ..part.rows.map(row => row.map(cell => table.cell(breakable: is-long(cell), toned(cell)))).flatten(),
    )
  }
  together(body)
}

#let show-part(part) = {
  if part.kind == "paragraph" {
    par(text(if part.tone == "quiet" { 8pt } else { 1em }, toned((..part, link: ""))))
  } else if part.kind == "items" {
    caption(part.title)
    text(8.6pt, list(spacing: 0.6em, ..part.items))
  } else if part.kind == "fields" {
    together(fields(part))
  } else if part.kind == "grid" {
    grid-of(part)
  } else if part.kind == "figure" {
    block(above: 1.2em, breakable: false, { caption(part.title); pad(x: 5mm, drawing(part.chart)) })
  } else if part.kind == "photograph" {
    let width = calc.min(160mm, 98mm * part.picture.width / part.picture.height)
    block(above: 1.2em, width: 100%, breakable: false, align(center, {
      image(part.picture.file, width: width, alt: part.title)
      block(above: 0.6em, text(accent, strong(part.title)))
    }))
  }
}

#let pages(body) = {
  set page(
    paper: "a4", margin: (x: 17mm, top: 27mm, bottom: 20mm), header-ascent: 5mm,
    header: context if here().page() > 1 {
      set text(7.8pt, tones.quiet)
      let lab = if report.lab.clusters().len() > 60 { report.lab.clusters().slice(0, 59).join() + "…" } else { report.lab }
      grid(
        columns: (auto, 1fr, auto), align: bottom, inset: (bottom: 4pt), stroke: (bottom: rule),
        if report.logo != none { pad(right: 6pt, logo(6mm)) }, lab, [#report.title · #report.identifier],
      )
    } else { align(right, text(7.8pt, tones.quiet, report.identifier)) },
    footer: context grid(
      columns: (1fr, auto), align: horizon, inset: (top: 4pt), stroke: (top: rule),
      text(6.5pt, tones.quiet)[#report.words.checksum #report.checksum],
      text(8pt)[#report.words.page_before#here().page()#report.words.page_between#counter(page).final().first()],
    ),
  )
  show heading: set text(accent)
  show heading.where(level: 1): it => block(
    width: 100%, above: 1.7em, below: 0.8em, inset: (bottom: 4pt), stroke: (bottom: 1.2pt + accent), sticky: true,
    text(13pt, it.body),
  )
  show heading.where(level: 2): it => block(above: 2em, below: 0.7em, sticky: true, text(10.8pt, it.body))
  body
}

#let cover() = {
  let part = report.cover
  grid(
    columns: (auto, 1fr), align: horizon,
    if report.logo != none { pad(right: 10pt, logo(12mm)) }, text(10.5pt, accent, strong(report.lab)),
  )
  v(1fr)
  align(center, {
    text(27pt, accent, tracking: if report.language == "ko" { 0.4em } else { 0em }, strong(report.title))
    block(above: 1.1em, text(12pt, report.subtitle))
  })
  v(1fr)
  fields(part.fields, size: 9.8pt, inset: 6.2pt)
  block(width: 100%, above: 4mm, below: 4mm, stroke: 1.2pt + accent, inset: 10pt, align(center, {
    par(report.words.result)
    par(text(16pt, toned(part.verdict)))
    for line in part.scope { par(spacing: 0.6em, line) }
  }))
  table(
    columns: part.signatures.map(_ => 1fr), stroke: rule, align: center + horizon,
    ..part.signatures.map(((role, _)) => table.cell(fill: shade, role)),
    ..part.signatures.map(((_, name)) => table.cell(inset: (y: 5mm))[
      #text(10.5pt, toned(name)) #h(10mm) #text(8pt, tones.quiet, report.words.signature)
    ]),
  )
  v(1fr)
  align(center, { par(text(15pt, strong(report.lab))); par(report.lab_address) })
  v(1fr)
  text(7.8pt, tones.quiet, list(..part.statements))
  pagebreak()
}

#let contents() = {
  heading(outlined: false, bookmarked: true, report.words.contents)
  show outline.entry: set block(above: 0.85em)
  show outline.entry.where(level: 1): set block(above: 1.4em)
  show outline.entry.where(level: 1): set text(weight: "bold")
  set outline.entry(fill: text(tones.quiet, weight: "regular", repeat(gap: 0.25em)[.]))
  outline(title: none, indent: 1.4em)
}

#let sections() = for section in report.sections {
  if section.starts_page { pagebreak(weak: true) }
  if section.is_test and not section.number.ends-with(".1") { v(3em, weak: true) }
  [#heading(level: section.number.split(".").len())[#section.number#sym.space.en#section.title]#label(section.key)]
  section.blocks.map(show-part).join()
}

#let end-mark() = block(width: 100%, above: 10mm, align(center, strong(report.words.end)))
