// Typesets the trees of report/core/pdf_maths.py. No text in them is evaluated.

#import "tables.typ": breaking-long-words

#let typeset(node) = {
  let kind = node.kind
  if kind == "symbol" {
    [#symbol(node.text)]
  } else if kind == "text" {
    math.class("normal", math.upright(text(node.text)))
  } else if kind == "function" {
    math.op(node.text)
  } else if kind == "space" {
    h(node.ems * 1em, weak: node.ems < 0.2) // a thin space only parts two factors
  } else if kind == "row" {
    for part in node.parts { typeset(part) }
  } else if kind == "brackets" {
    math.lr([#symbol(node.opening)] + typeset(node.body) + [#symbol(node.closing)])
  } else if kind == "fraction" {
    math.frac(typeset(node.top), typeset(node.bottom))
  } else if kind == "root" {
    math.sqrt(typeset(node.body))
  } else if kind == "scripts" {
    let script(key) = if key in node { typeset(node.at(key)) }
    math.attach(typeset(node.base), b: script("below"), t: script("above"))
  } else {
    let rows = node.rows.map(row => row.map(cell => math.display(typeset(cell))))
    let form = (
      cases: (delim: ("{", none), align: left),
      lines: (delim: none, align: left),
      matrix: (:),
    ).at(kind)
    math.mat(..rows, ..form, row-gap: 0.5em, column-gap: 1em)
  }
}

#let shown(node) = box(math.equation(math.display(typeset(node))))
#let sign(text) = (kind: "symbol", text: text)
#let row(..parts) = (kind: "row", parts: parts.pos())
#let bracketed(node) = (kind: "brackets", opening: "(", body: node, closing: ")")
#let power(node, text) = (kind: "scripts", base: bracketed(node), above: (kind: "text", text: text))
#let nothing = (kind: "text", text: "\u{200b}") // before a sign, it keeps the space after the sign
#let SIGNS = ("=", "+", "−", "∧", "∨").map(sign)

// A formula in pieces, which each begin with a sign or end with a semicolon.
#let terms(node) = {
  let runs = ((),)
  for part in node.at("parts", default: (node,)) {
    let follows-term = runs.last().any(each => each.kind != "space") and runs.last().last() not in SIGNS
    if part in SIGNS and follows-term { runs.push((nothing,)) }
    runs.last().push(part)
    if part == sign(";") { runs.push(()) }
  }
  runs.filter(run => run != ()).map(run => row(..run))
}

#let shrunk(formula, width) = {
  let needed = measure(formula).width
  if needed <= width { formula } else { box(scale(width / needed * 100%, reflow: true, formula)) }
}

// A matrix whose entries have each term on a line of its own.
#let narrow(matrix) = {
  let entry(node) = box(stack(spacing: 0.4em, ..terms(node).map(shown)), baseline: 50% - 0.25em)
  let rows = matrix.rows.map(row => row.map(entry))
  box(math.equation(math.mat(..rows, row-gap: 1.3em, column-gap: 1em)))
}

// The same formula in several pieces, or none if it cannot be cut.
#let pieces(node) = {
  if node.kind == "row" {
    if terms(node).len() > 1 { terms(node) } else { node.parts }
  } else if node.kind == "brackets" {
    (sign(node.opening), node.body, sign(node.closing))
  } else if node.kind == "scripts" and node.base.kind == "brackets" {
    (sign(node.base.opening), node.base.body, (..node, base: sign(node.base.closing)))
  } else if node.kind == "root" {
    (power(node.body, "1/2"),)
  } else if node.kind == "fraction" {
    (bracketed(node.top), power(node.bottom, "−1")) // a slash would seem to divide by what follows
  }
}

// A formula as boxes, none wider than `width`, between which a line may break. It needs a context.
#let broken(formula, width) = {
  if formula.kind == "source" { return breaking-long-words(raw(formula.text)) }
  let waiting = terms(formula).rev()
  while waiting != () {
    let node = waiting.pop()
    let whole = shown(node)
    let needed = measure(whole).width
    let may-shrink = node.kind in ("fraction", "root", "matrix") and 0.8 * needed <= width
    if needed <= width {
      whole
    } else if not may-shrink and node.kind == "matrix" {
      shrunk(narrow(node), width)
    } else if not may-shrink and pieces(node) != none {
      waiting += pieces(node).rev()
    } else {
      shrunk(whole, width)
    }
    h(if node.kind == "row" { 0.01em } else { 0.15em }, weak: true)
  }
}

// Pairs of sides, aligned at their equals signs.
#let equations(lines, width) = context {
  set text(top-edge: "bounds", bottom-edge: "bounds")
  let widths = lines.map(line => measure(shown(line.left)).width)
  let indent = calc.max(0pt, ..widths.filter(each => each < width / 3)) + 1em.to-absolute()
  let hanging = indent + 1.3em.to-absolute()
  for (line, used) in lines.zip(widths) {
    block(above: 1em, below: 1em, par(hanging-indent: hanging, leading: 0.6em, {
      h(calc.max(indent - used, 0pt))
      shrunk(shown(line.left), width - hanging)
      h(0.26em, weak: true)
      shown(sign("="))
      h(0.26em)
      sym.wj
      broken(line.right, width - hanging - 3pt) // leaves room for the space after a box
    }))
  }
}
