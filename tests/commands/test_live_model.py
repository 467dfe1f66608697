import epyt
import pytest
from helpers import CATALOG, PUMPED, epanet, epanet_2_2, saved, written

import epaopt


@pytest.mark.parametrize("text", [PUMPED, PUMPED.replace("HEAD lift", "POWER 15")], ids=["curve", "power"])
def test_an_open_epyt_model_with_unsaved_edits(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = {"sizing": {"catalog": CATALOG, "min_pressure": 25}}
    path = saved(tmp_path, text)
    model = epyt.epanet(str(path), display_msg=False)
    try:
        model.setLinkLength(model.getLinkIndex("P3"), 2500)
        live = epaopt.optimize(model, settings).sizing
        assert model.getLinkDiameter(1) == pytest.approx(400)
    finally:
        model.unload()
    edited = epaopt.optimize(
        saved(tmp_path, text.replace("B D 700", "B D 2500"), "edited.inp"), settings
    ).sizing
    assert (live.diameters, live.cost, live.min_surplus) == (
        edited.diameters,
        edited.cost,
        pytest.approx(edited.min_surplus),
    )
    assert epanet(written(path), engine=epanet_2_2())["D"].min() >= 25
    assert path.read_bytes() == text.encode()
