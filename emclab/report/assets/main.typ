// The marks of a simulated or unfinished run are set here, outside whatever template a lab uses.
#import "emclab.typ": *
#show: lettering
#set document(title: (report.stamp.replace("\n", ", "), report.title + ":", report.eut).join(" ").trim(), author: report.lab)
#set page(foreground: if report.notice != "" {
  place(top, block(width: 100%, inset: (top: 7mm), align(center, text(8.5pt, alarm, strong(report.notice)))))
  let stamp = text(44pt, alarm.transparentize(92%), strong(report.stamp))
  place(center + horizon, rotate(-30deg, stamp))
})
#include "template.typ"
