"""Pumps and valves that are held shut or wide open, whatever their controls, rules and patterns say."""

from collections.abc import Callable, Mapping
from ctypes import c_double, c_int
from functools import cached_property, partial
from typing import NamedTuple

from epaopt.errors import InputError
from epaopt.network.codes import Count, Link, LinkKind
from epaopt.network.library import library
from epaopt.network.model import Network, as_typed
from epaopt.network.patterns import controls
from epaopt.network.toolkit import Project

# The toolkit's codes in a rule's action.
_TO_OPEN = 1
_TO_CLOSED = 2
_NO_SETTING = -1e10
_REGULATING = 2  # the initial status of a valve that has not been told to open or close


class RuleAction(NamedTuple):
    """What one line of a rule does. Its numbers count from 1."""

    branch: str
    """then or else."""
    rule: int
    number: int
    link: int
    status: int
    setting: float

    def write(self, project: Project) -> None:
        arguments = self.rule, self.number, self.link, self.status, c_double(self.setting)
        project.call(f"EN_set{self.branch}action", *arguments)


def rule_actions(project: Project) -> list[RuleAction]:
    actions = []
    for rule in range(1, project.count(Count.RULES) + 1):
        _, *counts, _ = project.get("EN_getrule", rule, returns=[c_int, c_int, c_int, c_double])
        for branch, count in zip(("then", "else"), counts, strict=True):
            for number in range(1, count + 1):
                read = project.get(f"EN_get{branch}action", rule, number, returns=[c_int, c_int, c_double])
                actions.append(RuleAction(branch, rule, number, *read))
    return actions


class HeldLinks:
    """The pumps and valves that are being held in one project. Each is put back exactly as it was."""

    def __init__(self, network: Network, project: Project) -> None:
        self._network = network
        self._project = project
        self._held: Mapping[int, bool] = {}
        self._undo: list[Callable[[], object]] = []

    def hold(self, is_open: Mapping[int, bool]) -> None:
        """Hold these links open or shut from the next run on, and let go of any others."""
        if is_open == self._held:
            return
        while self._undo:
            self._undo.pop()()
        if is_open and not hasattr(library(), "EN_setcontrolenabled"):
            raise InputError(
                "A load case can fail a pump or a valve only with EPANET 2.3 or later, and an earlier "
                "library was named."
            )
        for link, stays_open in is_open.items():
            self._set_status(link, stays_open)
            if self._network.is_controlled[link]:
                self._overrule(link, stays_open)
        self._held = is_open

    def _set_status(self, link: int, stays_open: bool) -> None:
        project = self._project
        status = self._read(Link.INITIAL_STATUS, link)
        if status == _REGULATING:  # it goes back to that by being given its setting
            self._restore_later(Link.INITIAL_SETTING, link)
        else:
            self._restore_later(Link.INITIAL_STATUS, link)
        if self._network.link_kind[link] == LinkKind.PUMP:
            self._restore_later(Link.SPEED_PATTERN, link)
            project.set_value(Link.SPEED_PATTERN, link, 0)
        project.set_value(Link.INITIAL_STATUS, link, float(stays_open))

    def _restore_later(self, what: Link, link: int) -> None:
        self._undo.append(partial(self._project.set_value, what, link, self._read(what, link)))

    def _read(self, what: Link, link: int) -> float:
        return float(as_typed(self._project.values(what, [link]))[0])

    def _overrule(self, link: int, stays_open: bool) -> None:
        """Switch off the link's controls. A rule may act on other links too, so only its action changes."""
        project = self._project
        for index, controlled in enumerate(self._controlled_links, 1):
            if controlled == link + 1:
                self._enable_control(index, is_enabled=False)
                self._undo.append(partial(self._enable_control, index, is_enabled=True))
        for action in self._actions:
            if action.link == link + 1:
                status = _TO_OPEN if stays_open else _TO_CLOSED
                action._replace(status=status, setting=_NO_SETTING).write(project)
                self._undo.append(partial(action.write, project))

    def _enable_control(self, index: int, *, is_enabled: bool) -> None:
        self._project.call("EN_setcontrolenabled", index, int(is_enabled))

    @cached_property
    def _controlled_links(self) -> list[int]:
        """By control, its link; or 0 if the file has switched the control off."""
        project = self._project
        return [
            control.link * project.get("EN_getcontrolenabled", index)[0]
            for index, control in enumerate(controls(project), 1)
        ]

    @cached_property
    def _actions(self) -> list[RuleAction]:
        return rule_actions(self._project)
