"""A supplier's price list: more columns than we need, currency signs, and prices by the stick or the coil."""

import math
import re
from pathlib import Path

from epaopt.errors import some, suggestion
from epaopt.network.codes import Formula
from epaopt.network.units import Quantity, split_quantity
from epaopt.sidecar.context import Context, Reported
from epaopt.sidecar.headings import COST, ROUGHNESS, TEXT, Columns, Heading, as_words
from epaopt.sidecar.money import check_unscaled, is_by_the_piece, length_priced, without_currency
from epaopt.sidecar.tables import Table, with_unit

_COLUMNS: Columns = {
    "diameter": Quantity.DIAMETER,
    "cost": COST,
    "name": TEXT,
    "roughness": ROUGHNESS,
    "nominal": Quantity.DIAMETER,
    "pressure_class": Quantity.PRESSURE,
    "PN": Quantity.PRESSURE,
    "per": TEXT,
    "length": Quantity.LENGTH,
}
_MEANINGS = {"diameter": "inner diameter", "nominal": "nominal size", "cost": "price", "PN": "pressure class"}
_MEANINGS |= {
    "pressure_class": "pressure class",
    "per": "length that a price is for",
    "length": "length of a piece",
}
_OUTER = re.compile(r"^(outer|outside|external|ext|od|nominal|dn)(_|$)")
_INNER = re.compile(r"^(inner|inside|internal|int|id)(_|$)")
_FORMULAS = dict.fromkeys(("ks", "k"), Formula.DARCY_WEISBACH) | {"manning_n": Formula.CHEZY_MANNING}
_NO_PRICE = re.compile(
    r"p\.?o\.?[ar]\.?|(price )?on (request|application)|n/?a|tb[acd]|call|[-\u2013\u2014]", re.I
)
_A_LENGTH = r"(?:[\d.,]+ ?)?(?:m|ft|km|lm|lf|mtrs?|met(?:re|er)s?|foot|feet)"
_NOTE = re.compile(rf"\b(?:price|rate|cost)s?\b.*?\b(per (?:{_A_LENGTH}|stick|length|coil|piece))\b", re.I)
_OF_DIAMETERS = ("mm", "cm", "in", "inch", "inches")
_MISSPELLABLE = ("diameter", "cost", "roughness")


class PriceList(Table):
    def __init__(self, path: Path, context: Context) -> None:
        super().__init__(path, _COLUMNS, context)
        self._unpriced: list[int] = []
        self._odd_sizes: list[int] = []
        self._length_unit = context.network.units.name(Quantity.LENGTH)

    def is_header(self, keys: set[str]) -> bool:
        return ("cost" in keys and not keys.isdisjoint(("diameter", "nominal"))) or super().is_header(keys)

    def no_header(self) -> str:
        return (
            "no header row was found; it needs an inner diameter and a price, such as ID (mm) and Price per m"
        )

    def choose_columns(self, line: int, headings: list[Heading]) -> None:
        by_key: dict[str, list[tuple[int, Heading]]] = {}
        for position, heading in enumerate(map(self._as_meant, headings)):
            by_key.setdefault(heading.key, []).append((position, heading))
        for _, heading in by_key.pop("", []):
            if advice := suggestion(heading.text, [key for key in _MISSPELLABLE if key not in by_key]):
                self.report(line, f"{heading.text}: {advice}")
        if "diameter" not in by_key:
            self.report(
                line, "no column gives the inner diameter, which sets the flow; add one, headed ID (mm)"
            )
            raise Reported
        if "PN" in by_key:
            by_key.pop("pressure_class", None)
        for key, rivals in by_key.items():
            position, heading = self._best_of(line, rivals)
            if key == "cost":
                self.context.note_currency(without_currency(heading.text)[1], self.path)
                if not _per(heading.rest) and (note := _NOTE.search("\n".join(self.notes))):
                    heading = heading._replace(rest=as_words(note[1]))
            self.used[position] = heading

    def _best_of(self, line: int, rivals: list[tuple[int, Heading]]) -> tuple[int, Heading]:
        """Of the columns for one key. Two that are as good as each other are a mistake."""
        rivals = [each for each in rivals if not _is_doubtful(each[1])] or rivals
        (position, best), *others = sorted(rivals, key=lambda each: (each[1].rank, bool(each[1].rest)))
        if others and best.key != "name" and (best.key == "cost" or best.name == others[0][1].name):
            names = " and ".join(repr(heading.text) for _, heading in rivals)
            self.report(line, f"there are two {best.key} columns, {names}; keep only the one to design with")
        return position, best

    def _as_meant(self, heading: Heading) -> Heading:
        """What a heading's first words suggest, its last may take back."""
        network = self.context.network
        if heading.key == "diameter" and _OUTER.match(heading.rest):
            heading = heading._replace(key="nominal", name="od", rest=_OUTER.sub("", heading.rest))
        elif heading.key == "diameter":
            heading = heading._replace(rest=_INNER.sub("", heading.rest))
        elif heading.key == "nominal":
            heading = heading._replace(rest=_OUTER.sub("", heading.rest))
        is_short_name = heading.name != heading.key
        formula = _FORMULAS.get(heading.name, Formula.HAZEN_WILLIAMS)
        if heading.key == "roughness" and is_short_name and formula is not network.formula:
            self.context.warnings.append(
                f"The column '{heading.text}' of {self.path.name} is a {formula.label} roughness, but the "
                f"network uses {network.formula.label}, so it was not used."
            )
            return heading._replace(key="")
        if heading.key in ("nominal", "length", "PN"):  # such as 'Size range'; a design can do without these
            try:
                self.unit_of(heading.key, heading.rest)
            except ValueError:
                return heading._replace(rest="") if heading.key == "PN" else heading._replace(key="")
        return heading

    def unit_of(self, key: str, words: str) -> str:
        if key != "cost":
            return super().unit_of(key, words)
        check_unscaled(re.split(r"/|(?:^|_)per_", words)[0].replace("_", " "))
        if (per := _per(words)) and not is_by_the_piece(per):
            length_priced(per, self.context.network.units)
        return per

    def number_in(self, key: str, cell: str) -> str:
        if key == "cost":
            number, currency = without_currency(cell)
            self.context.note_currency(currency, self.path)
            return number
        return re.sub(r"^(DN|OD|PN|Ø)\W*(?=\d)", "", cell, flags=re.I) if key in ("nominal", "PN") else cell

    def keys(self, line: int, cells: dict[str, str]) -> dict[str, str] | None:
        if not cells.keys() - {"name"}:  # a heading between products, or a note under them
            return None
        if _NO_PRICE.fullmatch(cells.get("cost", "")):
            self._unpriced.append(line)
            return None
        keys = {key: with_unit(cell, self.units[key]) for key, cell in cells.items() if key != "cost"}
        per, length = keys.pop("per", ""), keys.pop("length", "")
        in_name = re.search(
            r"(?<![\w.,])x?(\d[\d.,]* ?(?:m|ft))\b", keys.get("name", "")
        )  # as in '100 m coil'
        length = length or (in_name[1] if in_name else "")
        if per.lower() in _OF_DIAMETERS:
            raise ValueError(f"'{per}' is no unit for a price; put the diameters' unit in their heading")
        if "cost" in cells:
            keys["cost"] = self._priced(cells["cost"], _per(f"/{per}".replace("/per ", "/")), length)
        if "nominal" in keys and not self._is_nominal(keys["nominal"], keys.get("diameter", "")):
            self._odd_sizes.append(line)
            del keys["nominal"]
        return keys

    def _is_nominal(self, size: str, bore: str) -> bool:
        """Not if it is such as 1 1/2", or in another unit than it seems to be."""
        try:
            nominal, inner = (
                self.context.network.units.parse(each, Quantity.DIAMETER) for each in (size, bore)
            )
        except ValueError:
            return False
        return is_near(inner, nominal)

    def _priced(self, cell: str, in_row: str, length: str) -> str:
        """For one unit of length. The cell, the row and the header must agree on what the price is for."""
        number, words = split_quantity(cell)
        check_unscaled(re.split(r"/|per ", words)[0])
        in_cell = _per(words)
        if words and not in_cell:
            raise ValueError(f"cost: '{cell}' is not a price")
        stated = [each for each in (in_cell, in_row, self.units["cost"]) if each]
        if length and not stated:
            raise ValueError(
                f"is {number:g} the price of the whole length ({length}), or of one {self._length_unit}? "
                "Head the column 'Price per length' or 'Price per m'"
            )
        if not stated:
            return repr(number)
        piece = length if re.search(r"[^\d.]", length) else f"{length} {self._length_unit}"
        first = piece if length and is_by_the_piece(stated[0]) else stated[0]
        others = [per for per in stated[1:] if not is_by_the_piece(per)]
        priced, *also = (length_priced(per, self.context.network.units) for per in (first, *others))
        if not all(math.isclose(priced, each) for each in also):
            raise ValueError(f"this price is per {stated[0]}, but its column is per {stated[-1]}")
        return repr(number / priced)

    def say_what_was_read(self) -> None:
        taken = []
        for _, heading in sorted(self.used.items()):
            per = f", per {self.units['cost']}" * (heading.key == "cost" and bool(self.units["cost"]))
            taken.append(f"'{heading.text}' as the {_MEANINGS.get(heading.key, heading.key)}{per}")
        if not self.units.get("cost") and "per" not in self.units:
            taken.append(f"a bare price is for one {self._length_unit}")
        unused = f" Not used: {some(map(repr, self.unused))}." * bool(self.unused)
        self.context.assumptions.append(f"From {self.path.name}: {'; '.join(taken)}.{unused}")
        if self._odd_sizes:
            self.context.warnings.append(
                f"The nominal size in line {some(map(str, self._odd_sizes))} of {self.path.name} is not a "
                "number near the inner diameter, so it was not used. If it is in another unit, say so in its "
                "heading."
            )
        if self._unpriced:
            self.context.warnings.append(
                f"Line {some(map(str, self._unpriced))} of {self.path.name} has no price, so it was left out."
            )


def _is_doubtful(heading: Heading) -> bool:
    """A bare ID may only number the rows, and a price by the stick is less sure than one by the metre."""
    is_bare_id = heading.name == "id" and not heading.rest
    return is_bare_id or (heading.key == "cost" and is_by_the_piece(_per(heading.rest)))


def is_near(inner: float, nominal: float) -> bool:
    return 0.5 * nominal < inner < 1.5 * nominal


def _per(words: str) -> str:
    """The length that a heading prices: `100 m` from `£/100_m_ex_vat`; empty if it names none."""
    words = without_currency(words)[0].replace("_", " ")
    words = re.sub(r"\b(ex|excl|inc|incl|net|plus|without|with)\b.*\b(vat|gst|tax)\b", "", words)
    parts = re.split(r"/|\bper\b", words, maxsplit=1)
    if len(parts) > 1:
        return parts[1].strip()
    bare = re.search(rf"\b({_A_LENGTH})\b", words)
    return bare[1] if bare else words.strip() if is_by_the_piece(words) else ""
