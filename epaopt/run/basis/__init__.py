"""The design basis: the model, its demands, and what the sidecar asked of each task.

It lets a checker follow the result without the sidecar. Each function in the other files covers one topic,
and yields a name and a text for each fact. A fact with no text does not apply, and is left out.
"""

from collections.abc import Iterator

from epaopt.network.model import Network
from epaopt.results import Fact
from epaopt.run.basis.model import demand_facts, model_facts
from epaopt.run.basis.plant import plant_facts
from epaopt.run.basis.sensors import sensor_facts
from epaopt.run.basis.sizing import limit_facts, load_case_facts, plan_facts, works_facts
from epaopt.sidecar.loading import Sidecar


def design_basis(network: Network, sidecar: Sidecar) -> list[Fact]:
    """Every fact that applies, topic by topic."""
    topics: dict[str, Iterator[tuple[str, str]]] = {
        "Model": model_facts(network),
        "Demands": demand_facts(network),
    }
    if sidecar.sizing:
        topics["Works"] = works_facts(network, sidecar.sizing)
        topics["Plant"] = plant_facts(network, sidecar.sizing)
        topics["Plan"] = plan_facts(network, sidecar.sizing)
        topics["Load cases"] = load_case_facts(network, sidecar.sizing)
        topics["Limits"] = limit_facts(network, sidecar.sizing)
    for study in sidecar.sensor_studies:
        topic = f"Sensors: {study.name}" if len(sidecar.sensor_studies) > 1 else "Sensors"
        topics[topic] = sensor_facts(network, study)
    return [
        Fact(topic=topic, name=name, text=text)
        for topic, facts in topics.items()
        for name, text in facts
        if text
    ]
