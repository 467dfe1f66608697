"""A table's headings as people write them: which key each stands for, and in what unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from epaopt.network.units import Quantity

TEXT, NUMBER, COST, ROUGHNESS = "text", "number", "cost", "roughness"
Columns = Mapping[str, Quantity | str]

# For each key, its other names. Of two headings for one key, the earlier in its list is taken.
_NAMES = {
    "diameter": "inner_diameter internal_diameter inside_diameter inner_dia internal_dia inside_dia int_dia "
    "mean_id avg_id average_id id i_d bore diameter dia",
    "nominal": "nominal nominal_size nominal_diameter nominal_bore dn nps size od o_d outer_diameter "
    "outside_diameter external_diameter outside_dia ext_dia",
    "name": "name product product_name description item product_code code",
    "cost": "cost unit_cost price unit_price rate unit_rate net_price list_price",
    "roughness": "roughness hw_c h_w_c hw hazen_williams hazen_williams_c c_factor c_value c ks k manning_n",
    "pressure_class": "pressure_class pressure_rating rated_pressure working_pressure pfa",
    "PN": "pn",
    "per": "per unit units uom unit_of_measure sold_by price_per price_unit",
    "length": "length stick_length pipe_length coil_length standard_length",
    "node": "node node_id junction hydrant",
    "pipe": "pipe pipe_id link",
    "link": "link link_id pipe",
    "fire_flow": "fire_flow flow",
    "weight": "weight probability",
    "population": "population people",
}
_BEFORE_A_UNIT = r"(?:_(.*)|(/.*))?"


class Heading(NamedTuple):
    text: str
    key: str  # empty if it stands for none
    name: str  # as in the list of the key's names
    rest: str  # the words after that, with _ between them

    @property
    def rank(self) -> int:
        return _names(self.key).index(self.name)

    @property
    def unit(self) -> str:
        return as_unit(self.rest)


def read_heading(text: str, columns: Columns) -> Heading:
    """`Max velocity (m/s)` has the key max_velocity and the unit m/s."""
    words = as_words(text)
    names = [(name, key) for key in columns for name in _names(key)]
    for name, key in sorted(names, key=lambda pair: -len(pair[0])):
        if match := re.fullmatch(name + _BEFORE_A_UNIT, words):
            rest = match[1] or match[2] or ""
            if key != "per" or not rest:  # `price_per_m` is a price
                return Heading(text, key, name, rest)
    return Heading(text, "", "", "")


def _names(key: str) -> list[str]:
    return _NAMES.get(key, key).split()


def as_words(heading: str) -> str:
    return re.sub(r"(?:[\s_()\[\]\-]|[.,](?!\d)|(?<!\d),)+", "_", heading.lower()).strip("_")


def as_unit(words: str) -> str:
    """`per_m` as `/m`, and `m_s` as `m/s`."""
    words = re.sub(r"^(m|ft)_(?=h2o|c_?a|w_?[cgs]|head)", r"\1", words).replace("mc_a", "mca")
    words = re.sub(r"(?<=\d)_(?=ft$|m$)", "", words)  # as in ft/1000 ft
    return re.sub(r"_?/_?|(^|_)per_|_", "/", words)
