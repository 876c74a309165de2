// A page for each plot.
#import "common.typ": *
#set page(width: 176mm, height: auto, margin: 2mm, fill: white)
#show: lettering
#for chart in given.data.charts {
  pagebreak(weak: true)
  let notice = text(fill: alarm, size: 8pt, given.data.notice)
  if given.data.has_title or given.data.notice != "" {
    block(below: 3pt, strong[#if given.data.has_title { text(fill: accent, chart.title) } #h(1fr) #notice])
  }
  drawing(chart)
}
