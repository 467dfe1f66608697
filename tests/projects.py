"""Project files as EPANET's window saves them, made from plain values."""

import math
import struct

_HYDRAULICS = "LPS|H-W|1|1|40|0.001|Continue|1|1.0|0.5|No|None|mg/L|1||0.01||1|First|0|0|0|0|"
_TIMES = "6:00|1:00|0:05|1:00|0:00|1:00|0:00|12 am|None|75|0||0|2|10|0|0|0|DDA|0|0.1|0.5"
OPTIONS = (_HYDRAULICS + _TIMES).split("|")
TOWN = {
    "patterns": [("day", "homes", ["0.5", "1.5"]), ("flat", "", [])],
    "curves": [
        ("lift", "PUMP: main", "PUMP", ["30"], ["45"]),
        ("shape", "", "PUMP", ["0", "6"], ["0", "400"]),
    ],
    "junctions": [
        ("A", (0, 0), ["first", "zone", "10", "0", ""], ["7\r\r"]),
        ("B", (100.5, -20.25), ["", "", "12 ", "9", "day"], ["4\rday\rhomes", "2\rflat"]),
        ("C", (-1e10, -1e10), ["", "", "-.5", "6.", "day", "1", "0.1"], []),
    ],
    "reservoirs": [("R", (-50, 0), ["", "", "10", "", "", "1.5", "", "CONCENT"])],
    "tanks": [
        ("T", (200, 0), ["", "", "45", "3", "0.5", "6", "9", "", "shape", "2Comp", "0.4", *[""] * 5, "Yes"])
    ],
    "pipes": [
        ("P1", "a", "B", [(30, 10)], ["", "main", "600", "250", "120", "0", "Open"]),
        ("P2", "B", "C", [], ["", "", "500", "200", "120", "", "CV"]),
        ("P3", "B", "T", [], ["", "", "300", "200", "120", "0", "Open"]),
    ],
    "pumps": [("U", "R", "A", [], ["", "", "lift", "", "0.95", "", "Open"])],
    "valves": [("V", "A", "C", [], ["", "", "100", "TCV", "30", "0", ""])],
    "controls": ["LINK U CLOSED IF NODE T ABOVE 5.9"],
}
TOWN_AS_INP = """[JUNCTIONS]
A 10 0
B 12 0
C -0.5 6 day
[RESERVOIRS]
R 10
[TANKS]
T 45 3 0.5 6 9 0 shape Yes
[PIPES]
P1 A B 600 250 120
P2 B C 500 200 120 0 CV
P3 B T 300 200 120
[PUMPS]
U R A HEAD lift SPEED 0.95
[VALVES]
V A C 100 TCV 30
[DEMANDS]
B 4 day
B 2
[PATTERNS]
day 0.5 1.5
[CURVES]
lift 30 45
shape 0 0
shape 6 400
[CONTROLS]
LINK U CLOSED IF NODE T ABOVE 5.9
[EMITTERS]
C 0.1
[MIXING]
T 2COMP 0.4
[TIMES]
Duration 6
Quality Timestep 0:05
[OPTIONS]
Units LPS
Trials 40
Unbalanced Continue 10
[END]
"""


def project(version=20201, code_page=None, renamed=None, options=OPTIONS, **changes):
    """With a code page, texts are stored in it, as EPANET 2.00 does. `renamed` swaps any text for another."""
    parts = TOWN | changes

    def integer(value):
        return b"\x02" + struct.pack("<b", value) if abs(value) < 128 else b"\x04" + struct.pack("<i", value)

    def number(value):
        fraction, power = math.frexp(abs(value))
        return b"\x05" + struct.pack(
            "<QH", int(fraction * 2**64), (power + 16382) * bool(value) | (value < 0) << 15
        )

    def text(value):
        value = (renamed or {}).get(value, value)
        if code_page or (value and value.isascii()):
            raw = value.encode(code_page or "ascii")
            return b"\x06" + bytes([len(raw)]) + raw
        if len(value) % 2:
            return b"\x14" + struct.pack("<I", len(value.encode())) + value.encode()
        return b"\x12" + struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def texts(values):
        return b"\x01" + b"".join(map(text, values)) + b"\0"

    def many(write, items):
        return integer(len(items)) + b"".join(map(write, items))

    def point(place):
        return number(place[0]) + number(place[1])

    def slots(values):
        return many(text, values + [""] * (26 - len(values)))

    def node(each):
        return text(each[0]) + point(each[1]) + slots(each[2]) + b"".join(map(texts, each[3:]))

    def link(each):
        return b"".join(map(text, each[:3])) + many(point, each[3]) + slots(each[4])

    label = (
        text("Works")
        + point((5, 5))
        + text("A")
        + text("Arial")
        + integer(10)
        + b"\x08\x09"
        + integer(0)
        + text("")
    )
    pieces = [
        *(text("<EPANET2>"), integer(version), integer(2) * 10),
        *(text("A small town"), texts(["[draft]"]), many(text, options), b"\x08"),
        many(lambda each: text(each[0]) + text(each[1]) + texts(each[2]), parts["patterns"]),
        many(lambda each: b"".join(map(text, each[:3])) + texts(each[3]) + texts(each[4]), parts["curves"]),
        *(many(node, parts[kind]) for kind in ("junctions", "reservoirs", "tanks")),
        *(many(link, parts[kind]) for kind in ("pipes", "pumps", "valves")),
        *(texts(parts["controls"]), texts([]), integer(1) + label),
        *(point((0, 0)), point((1e4, 1e4)), integer(3), text(""), point((0, 0))),
        *(b"\x09" * 16, integer(1) * 9, number(2.5) * 68, integer(-1)),
    ]
    return b"".join(pieces)
