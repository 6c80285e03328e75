"""How a report is written down and typeset. Nothing here knows an analysis.

A section is handed a `draft.Draft`, and makes the blocks of `document` with `prose`, `notation` and
`algebra`. `layout` sets the blocks, from the boxes of `glyphs` and `formulas`, for `pdf` and the
window. `html` and `latex` leave most of the layout to the browser and to TeX.
"""
