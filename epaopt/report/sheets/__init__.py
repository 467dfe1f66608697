"""drawings.pdf: a key plan, and numbered sheets from which the works can be set out.

`ground` turns the map into metres, `features` says what is drawn, `layout` shares it among sheets,
`lettering` finds room for each label, and `document` paints the pages with a `pen`.
"""

NAME = "drawings.pdf"
