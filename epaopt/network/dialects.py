"""What other programs and older versions of EPANET write, put in the form that the toolkit can read."""

from epaopt.network.text import InpText, Row

# The toolkit loses its place in a line after a quoted ID, so it is given these in place of blanks.
_HIDE_BLANKS = str.maketrans(" \t", "\x01\x02")
_SHOW_BLANKS = str.maketrans("\x01\x02", " \t")
_KEYWORD_SECTIONS = ("OPTIONS", "ENERGY", "TIMES")
_TANK_CURVE = 7


def without_blanks(field: str) -> str:
    return field.translate(_HIDE_BLANKS)


def with_blanks(text: str) -> str:
    return text.translate(_SHOW_BLANKS)


def without_empty_quotes(section: str, fields: tuple[str, ...]) -> tuple[str, ...]:
    """Empty quotes stand for no pattern or no curve. Anywhere else, they are left for EPANET to refuse."""
    if "" not in fields:
        return fields
    if section in _KEYWORD_SECTIONS:
        return ()
    if section == "PUMPS":
        pairs = (fields[column : column + 2] for column in range(3, len(fields), 2))
        return fields[:3] + tuple(field for pair in pairs if all(pair) for field in pair)
    while fields and not fields[-1]:
        fields = fields[:-1]
    no_value = {_TANK_CURVE: "*"} if section == "TANKS" else {}
    return tuple(field or no_value.get(column, '""') for column, field in enumerate(fields))


def is_old_pump(row: Row) -> bool:
    """EPANET 1 gave a pump's power or curve as bare numbers."""
    return len(row.fields) > 3 and row.fields[3][:1] in tuple("0123456789.+-")


def old_pumps(text: InpText) -> list[Row]:
    return list(filter(is_old_pump, text.rows("PUMPS")))


def modern_pump(row: Row) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """An old pump's row with keywords, and the rows of its curve.

    One number is a power, and two are a head and a flow. Five are the shut-off head and two such pairs.
    """
    ends, numbers, curve = row.fields[:3], row.fields[3:], f"epaopt-curve-{row.line}"
    if len(numbers) == 1:
        return (*ends, "POWER", *numbers), []
    heads_and_flows = numbers if len(numbers) == 2 else (numbers[0], "0", *numbers[1:5])
    points = zip(heads_and_flows[1::2], heads_and_flows[::2], strict=False)
    return (*ends, "HEAD", curve), [(curve, flow, head) for flow, head in points]
