// The built-in certificate. To make your own, copy this file and name it under `template`.

#import "rigorvna.typ": *

#show heading: set text(11pt)
#show heading: set block(above: 1.3em, below: 0.8em)

#grid(
  columns: (1fr, auto),
  [#strong(wrapped(c.laboratory.first())) \ #wrapped(c.laboratory.slice(1).join("\n", default: ""))],
  logo(),
)
#line(length: 100%, stroke: 0.5pt)

#text(18pt, strong(c.title))

#reasons()

#facts(((say("labels.number"), c.number), ..c.identity))

= #say("page.measurement")
#facts(c.procedure)

#if c.verdict != "" [
  = #say("page.conformity", verdict: verdict(c.verdict))
  #findings()
  #text(8.5pt)[#strong(say("forms.sentence", text: say("labels.decision_rule"))) #c.decision_rule]
]

#v(0.6em)
#block(breakable: false)[
  #signature()
  #text(8.5pt, c.statements.join(say("language.sentences")))
]

= #say("page.results")
#block(sticky: true, plots())
#text(8.5pt, say(if c.verdict == "" { "page.plots" } else { "page.plots_with_limits" }))

#for t in c.tables { values(t) }
#notes()

#align(center, strong(say("page.end")))
