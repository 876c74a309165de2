// What the report and the stand-alone plots share.
#let given = json("data.json")
#let accent = rgb("1b365d")
#let shade = rgb("eef2f7")
#let rule = 0.5pt + rgb("aab2bd")
#let alarm = rgb("a3157a")
#let tones = (pass: rgb("14692e"), fail: rgb("b3261e"), open: rgb("9a5b00"), quiet: rgb("6b7280"))

#let lettering(body) = {
  set text(font: given.fonts, size: 9.3pt, lang: given.language, fill: rgb("1a1f27"), hyphenate: false)
  set text(top-edge: 0.8em, bottom-edge: -0.12em)
  set par(leading: 0.42em, spacing: 0.9em)
  // Korean breaks between words, and a word that is longer than any line breaks anywhere.
  show regex("[!-~]{0,16}[\u{AC00}-\u{D7A3}][!-~\u{AC00}-\u{D7A3}]{0,16}"): box
  // A figure stays with its unit.
  show regex("\\d (?:[kMGmµn]?(?:Hz|V|A|s|m|W|Ω)|dB)\\b"): it => it.text.replace(" ", sym.space.nobreak)
  show regex("\\(dBµ[VA]/m\\)"): box
  show regex("[!-~]{66,}"): word => word.text.clusters().join(sym.zws)
  body
}

#let drawing(chart) = {
  image(chart.file, width: 100%, alt: chart.title)
  v(2pt, weak: true)
  set text(size: 8pt)
  let entry(line) = box[#box(image(line.file, width: 17pt), baseline: 0.5pt)#h(2pt)#line.name]
  align(center, chart.legend.map(entry).join([#h(6pt) ]))
}
