import numpy as np
from helpers import TWO_LOOP, epanet, epanet_2_2, generated, network_of, with_rows, written
from hypothesis import given
from hypothesis import strategies as st

import epaopt
from epaopt.network.marks import mark_sensors
from epaopt.network.patch import Patch


@given(
    st.integers(0, 999),
    st.sampled_from([" ", "\t", "  \t "]),
    st.sampled_from(["\n", "\r\n", " ;250 é\n"]),
    st.data(),
)
def test_patching_changes_only_the_intended_fields(seed, gap, end, data):
    original = generated(seed).replace(" ", gap).replace("\n", end).encode()
    network = network_of(original)
    rows, patch = network.text.rows("PIPES"), Patch(network.text)
    chosen = data.draw(st.sets(st.sampled_from(range(len(rows))), min_size=1))
    for pipe in chosen:
        patch.set_field(rows[pipe], 4, "777.75")
    restored = patch.to_bytes()
    assert set(np.flatnonzero(network_of(restored).diameter == 777.75)) == chosen
    for pipe in sorted(chosen):
        restored = restored.replace(b"777.75", rows[pipe].fields[4].encode(), 1)
    assert restored == original


def test_a_rerun_replaces_our_marks_and_keeps_the_users():
    own = with_rows(TWO_LOOP, "[TAGS]", "NODE 3 school", "[LABELS]", '5 5 "Town"')
    first = mark_sensors(network_of(own), ["3", "4"], ["8"])
    assert all(
        mark in first
        for mark in (b"school+SENSOR", b"NODE\t4\tSENSOR", b"LINK\t8\tSENSOR", b'"[SENSOR 3]"\t3')
    )
    assert b' 0\t500\t"[SENSOR 8]"' in first
    assert mark_sensors(network_of(first), ["5"]) == mark_sensors(network_of(own), ["5"])
    assert mark_sensors(network_of(first), []) == own.encode()


def test_the_written_file_differs_only_in_diameters_and_marks_and_solves_in_epanet_2_2(two_loop):
    epaopt.optimize(two_loop)
    before, after = (path.read_text(encoding="utf-8").splitlines() for path in (two_loop, written(two_loop)))
    ours = [line for line in after[len(before) - 1 : -1] if line]
    assert [line.split()[-1] if "SENSOR" not in line else "" for line in ours] == [
        "[TAGS]",
        "",
        "",
        "[LABELS]",
        "",
        "",
    ]
    for old, new in zip(before[:-1], after, strict=False):
        if new != old:
            size = new.split()[4]
            assert new.startswith(old.replace("609.6", size) + "\t;[new: ")
    pressures = epanet(written(two_loop), engine=epanet_2_2())
    assert 30 <= min(pressures[node][0] for node in "234567") < 30.5
