// The parts of a certificate, for the built-in template and for a laboratory's own.

#let c = json("certificate.json")
#let words = json("certificate-words.json")
#let own-fonts = words.at("language.fonts").split(",").map(str.trim).filter(name => name != "")
#let alarm = rgb("#b3161c")

// The text of a key of the file of words, with its placeholders filled. It is never read as markup.
#let say(key, ..values) = {
  let parts = words.at(key).split(regex("[{}]")).enumerate()
  parts.map(((n, part)) => if calc.odd(n) { values.named().at(part) } else { part }).join()
}

// A word that is longer than a line may break anywhere.
#let wrapped(string) = if string.len() < 40 or not string.contains(regex("\\S{40}")) { string } else {
  show regex("\\S{40,}"): word => word.text.clusters().map(box).join()
  string
}

#let logo(width: 60mm, height: 18mm) = if c.has_logo {
  let sized = image.with("certificate-logo.svg")
  context box(
    if measure(sized(height: height)).width > width { sized(width: width) } else { sized(height: height) },
  )
}

#let reasons() = if c.draft.len() > 0 {
  block(width: 100%, inset: 7pt, stroke: 1pt + alarm)[
    #text(fill: alarm, strong(say("page.not_to_be_issued")))
    #list(..c.draft.map(wrapped))
  ]
}

#let facts(rows) = grid(
  columns: (36.5mm, 1fr),
  column-gutter: 1.5mm,
  row-gutter: 0.62em,
  ..rows.map(((name, fact)) => (strong(name), wrapped(fact))).flatten(),
)

#let verdict(word) = text(weight: "bold", fill: if word == say("verdicts.pass") { black } else { alarm }, word)

#let narrow(most, body) = context block(width: if measure(body).width > most { most } else { auto }, body)

#let findings() = {
  set text(8.5pt)
  table(
    columns: (auto, auto, 1fr, auto, auto, auto, auto, auto),
    stroke: (_, y) => (bottom: if y == 0 { 0.5pt } else { 0.25pt + gray }, top: if y == 0 { 0.5pt }),
    inset: (x: 3.5pt, y: 3.5pt),
    table.header(..(
      say("columns.quantity"), say("columns.limits"), say("columns.judged"),
      narrow(21mm, say("columns.worst")), say("columns.value"), "U", say("columns.interval"), say("columns.verdict"),
    ).map(strong)),
    ..c.findings.map(x => (
      wrapped(x.subject), x.limits, x.judged, x.frequency, x.value, x.U, x.interval,
      narrow(24mm, verdict(x.verdict)),
    )).flatten(),
  )
  if c.findings.any(x => x.U.ends-with("†")) {
    par[† #say("marks.not_linear_short")]
  }
  if c.findings.any(x => x.U.contains("‡")) { par[‡ #say("marks.cmc_short")] }
  if c.findings.any(x => x.value.contains("§")) { par[§ #say("marks.outside")] }
}

#let plot(p) = {
  let (width, height, x, y) = (210pt, 105pt, 30pt, 12pt)
  set text(8pt)
  box(width: x + width, height: y + height + 22pt, {
    place(dx: x, strong(p.title))
    place(dx: x, dy: y, image(bytes(p.svg), format: "svg", width: width, height: height))
    place(dy: y, box(width: x - 3pt, height: height, for (at, label) in p.y_ticks {
      place(right, dy: (1 - at) * height - 2.5pt, box(width: 60pt, label))
    }))
    place(dx: x, dy: y + height + 3pt, box(width: width, height: 20pt, {
      for (at, label) in p.x_ticks { place(center, dx: (at - 0.5) * width, label) }
      place(center, dy: 10pt, p.x_label)
    }))
  })
}

#let plots() = grid(columns: (1fr, 1fr), row-gutter: 6pt, ..c.plots.map(plot))

// The rows are lines of one paragraph, which is set several times as fast as a cell for each number.
#let values(t) = {
  let (size, gap, most) = (7.5pt, 2, 50)
  let pitch = size * 1233 / 2048
  // A character such as a Japanese one takes two places.
  let wide = if words.wide != "" { regex(words.wide) }
  let places(cell) = cell.clusters().len() + if wide != none { cell.matches(wide).len() } else { 0 }
  let widths = t.rows.first().map(cell => (places(cell) + gap) * pitch)
  let head = block(below: 4pt, text(8.5pt, grid(
    columns: widths,
    align: center,
    inset: (y: 2.5pt),
    grid.cell(colspan: widths.len(), align: left, box(width: 174mm, text(9.5pt, strong(t.caption)))),
    grid.hline(stroke: 0.5pt),
    ..t.groups.map(g => grid.cell(
      colspan: g.span,
      stroke: if g.title != "" { (left: 0.25pt + gray) },
      g.title,
    )),
    ..t.header,
    grid.hline(stroke: 0.5pt),
  )))
  let space = " " * gap
  let chunks = t.rows.chunks(most)
  for (n, rows) in chunks.enumerate(start: 1) {
    // The last rows stay with the notes, which would otherwise be alone on a page.
    block(breakable: false, sticky: n == chunks.len() and t == c.tables.last(), {
      head
      set par(leading: 0.55em, spacing: 4pt)
      set text(size, font: ("DejaVu Sans Mono", ..own-fonts), cjk-latin-spacing: none)
      let lines = " " + rows.map(row => row.join(space).trim(at: end)).join("\n ")
      par(if wide == none { lines } else {
        show wide: character => box(width: 2 * pitch, align(center, character))
        lines
      })
      line(length: widths.sum(), stroke: 0.5pt)
    })
  }
}

#let notes() = for note in c.notes { block(sticky: true, par(text(8.5pt, wrapped(note)))) }

#let signature() = block(breakable: false, grid(
  columns: (38mm, 1fr, 60mm),
  row-gutter: 0.62em,
  ..("labels.issued", "labels.signatory", "labels.signature").map(key => strong(say(key))),
  c.issued, wrapped(c.signatory), box(width: 100%, height: 9mm, stroke: (bottom: 0.5pt)),
))

#let identifier(c) = c.title + " " + c.number + " · " + c.device

#let attach-files() = for (n, (name, kind, note)) in json("certificate-attachments.json").enumerate() {
  let data = read("certificate-attachment-" + str(n), encoding: none)
  pdf.attach(name, data, relationship: "data", mime-type: kind, description: note)
}

// Round any template: what must be on every page, and the mark of a draft.
#let frame(body) = {
  // No style that acts on the body may hold a DUT's data. Then Typst can reuse the layout of all
  // that the certificates of a batch have in common, which halves its time.
  { set document(title: identifier(c)); metadata(none) }
  set text(9.5pt, font: ("Libertinus Serif", ..own-fonts), ligatures: false, hyphenate: false)
  set text(lang: say("language.code"), dir: ltr)
  set page(
    paper: "a4",
    margin: (x: 18mm, top: 18mm, bottom: 22mm),
    footer: context text(8pt, grid(
      columns: (1fr, auto),
      column-gutter: 8mm,
      wrapped(identifier(json("certificate.json"))),
      say("page.number", page: counter(page).display(), pages: str(counter(page).final().first())),
    )),
    foreground: if c.draft.len() > 0 {
      let mark(size) = text(size, fill: alarm.transparentize(88%), say("page.draft"))
      context rotate(-45deg, mark(110pt * calc.min(1, 170mm / measure(mark(110pt)).width)))
    },
  )
  body
  if c.own_template { reasons() }
}
