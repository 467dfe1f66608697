"""A table's headings as people write them: which key each stands for, and in what unit."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from epaopt.network.units import Quantity
from epaopt.sidecar.numerals import in_ascii, plain_inches

TEXT = "text"
NUMBER = "number"
COST = "cost"
ROUGHNESS = "roughness"
Columns = Mapping[str, Quantity | str]

# For each key, its other names. Of two headings for one key, the earlier in its list is taken.
_NAMES = {
    "diameter": "inner_diameter internal_diameter inside_diameter inner_dia internal_dia inside_dia int_dia "
    "int_diameter inner_ø internal_ø inside_ø mean_id avg_id average_id id i_d i/d bore internal_bore "
    "pipe_id pipe_bore min_id min_bore diameter dia pipe_diameter pipe_dia",
    "nominal": "nominal nominal_size nominal_diameter nominal_bore dn nps size od o_d outer_diameter "
    "outside_diameter external_diameter outside_dia ext_dia o/d outer_dia external_dia ext_diameter "
    "outer_ø outside_ø external_ø pipe_od pipe_size nom_size nom_diameter nom_dia nb",
    "wall": "wall_thickness min_wall_thickness min_wall wall thickness",
    "name": "name product product_name description item product_code code",
    "cost": "cost unit_cost price unit_price rate unit_rate net_price list_price sensor_cost",
    "roughness": "roughness hw_c h_w_c hw hazen_williams hazen_williams_c c_factor c_value c ks k manning_n",
    "pressure_class": "pressure_class pressure_rating rated_pressure working_pressure pfa nominal_pressure "
    "max_working_pressure max_operating_pressure operating_pressure mop service_pressure "
    "max_pressure pipe_class class rating pressure",
    "PN": "pn",
    "per": "per unit units uom unit_of_measure sold_by price_per price_unit price_basis",
    "length": "length stick_length pipe_length coil_length standard_length pack_length roll_length",
    "node": "node junction model_node model_junction nearest_node hydrant label id",
    "pipe": "pipe link label id",
    "link": "link pipe label id",
    "fire_flow": "fire_flow fireflow fire_demand min_fire_flow nff hydrant_flow flow flow_rate",
    "min_pressure": "min_pressure pressure_min min_residual_pressure min_service_pressure pmin p_min "
    "required_pressure",
    "model": "name model pump pump_model pump_name product type",
    "flow": "flow flow_rate duty_flow capacity discharge q",
    "head": "head total_head duty_head tdh lift h",
    "efficiency": "efficiency overall_efficiency eff eta",
    "weight": "weight probability",
    "priority": "priority weight importance",
    "population": "population people",
}
# These say that a column is about the key, and not which of its kinds it holds.
_LOOSE_NAMES = ("diameter", "dia", "pipe_diameter", "pipe_dia", "class", "pipe_class", "rating", "pressure")
_SPELLINGS = {"minimum": "min", "maximum": "max", "diam": "dia", "head_loss": "headloss"}
_FILLERS = "required|reqd?|needed|design|allowable|allowed|permitted|permissible|limits?"
_OF_A_BORE = "approx|mean|average|actual"
_BEFORE_A_UNIT = r"(?:_(.*)|(/.*))?"
_BRACKETS = re.compile(r"[(\[][^)\]]*[)\]]")


class Heading(NamedTuple):
    """A column's heading, read as a key and the words after it."""

    text: str
    key: str = ""  # empty if it stands for none
    name: str = ""  # as in the list of the key's names
    rest: str = ""  # the words after that, with _ between them
    ignored: str = ""  # words above it that may or may not change its meaning
    second_unit: str = ""  # that a row under it gives too

    @property
    def rank(self) -> int:
        return _names(self.key).index(self.name)

    @property
    def is_loose(self) -> bool:
        return self.name in _LOOSE_NAMES


def read_heading(text: str, columns: Columns) -> Heading:
    """Read a heading: `Max velocity (m/s)` has the key max_velocity and the unit m/s."""
    words = as_words(text)
    units_last = as_words(" ".join([_BRACKETS.sub(" ", text), in_brackets(text)]))
    for word, spelling in _SPELLINGS.items():
        units_last = re.sub(rf"(?<![^_]){word}(?![^_])", spelling, units_last)
    plain = _without(_FILLERS, units_last)
    # The order of a price's words says what it is for. An average bore is the bore, but not so a flow.
    forms = {"cost": [words], "diameter": [_without(_OF_A_BORE, plain), words]}
    names = sorted(((name, key) for key in columns for name in _names(key)), key=lambda pair: -len(pair[0]))
    for name, key in names:
        for form in forms.get(key, [plain, units_last, words]):
            if not form.startswith(name):
                continue
            if match := re.fullmatch(name + _BEFORE_A_UNIT, form):
                rest = match[1] or match[2] or ""
                if key != "per" or not rest:  # `price_per_m` is a price
                    return Heading(text, key, name, rest)
    return Heading(text)


def _without(fillers: str, words: str) -> str:
    return re.sub(rf"(?<![^_])({fillers})(_|$)", "", words).strip("_")


def _names(key: str) -> list[str]:
    if key in _NAMES:
        return _NAMES[key].split()
    bound, _, subject = key.partition("_")
    return [key, f"{subject}_{bound}"] if bound in ("min", "max") else [key]


def in_brackets(text: str) -> str:
    return " ".join(dict.fromkeys(_BRACKETS.findall(text)))


def as_words(heading: str) -> str:
    text = plain_inches(in_ascii(heading).lower())
    return re.sub(r"(?:[\s_()\[\]\-:*]|[.,](?!\d)|(?<!\d),)+", "_", text).strip("_")


def as_unit(words: str) -> str:
    """`per_m` as `/m`, and `m_s` as `m/s`."""
    words = re.sub(r"^in_(?=.)", "", words)  # as in 'Diameter in mm'
    words = re.sub(r"^(m|ft)_(?=h2o|c_?a|w_?[cgs]|head)", r"\1", words).replace("mc_a", "mca")
    words = re.sub(r"(?<=\d)_(?=ft$|m$)", "", words)  # as in ft/1000 ft
    return re.sub(r"_?/_?|(^|_)per_|_", "/", words)
