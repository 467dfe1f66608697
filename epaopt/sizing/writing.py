"""A design written into the network's file."""

from epaopt.arrays import Ints
from epaopt.network.patch import Patch, number
from epaopt.network.text import Row
from epaopt.sizing.choices import Action, Choices
from epaopt.sizing.twins import twin_row

_DIAMETER, _ROUGHNESS, _MINOR_LOSS, _STATUS = 4, 5, 6, 7


def write_design(choices: Choices, design: Ints) -> bytes:
    original, names = choices.original, choices.network.link_ids
    patch = Patch(original.text)
    rows = {row.fields[0]: row for row in original.text.rows("PIPES")}
    statuses = {row.fields[0]: row for row in original.text.rows("STATUS") if len(row.fields) == 2}
    beside = {twin: pipe for pipe, twin in choices.twin_of.items()}
    for link, option in choices.chosen(design).items():
        is_laid = option.action is not Action.LEAVE_OUT
        if link in beside:
            if is_laid:
                fields = twin_row(
                    original, beside[link], names[link], option.diameter, option.roughness, "Open"
                )
                patch.add_after(rows[names[beside[link]]], fields)
            continue
        row = rows[names[link]]
        if is_laid and option.diameter != original.diameter[link]:
            patch.set_field(row, _DIAMETER, number(option.diameter))
        if option.roughness != original.roughness[link]:
            patch.set_field(row, _ROUGHNESS, number(option.roughness))
        if choices.may_close[link] and is_laid != original.is_open[link]:
            _set_status(patch, row, statuses.get(names[link]), "Open" if is_laid else "Closed")
    return patch.to_bytes()


def _set_status(patch: Patch, pipe: Row, status_row: Row | None, status: str) -> None:
    if status_row is not None:  # [STATUS] wins over the pipe's own row
        patch.set_field(status_row, 1, status)
    elif len(pipe.fields) == _MINOR_LOSS:
        patch.set_field(pipe, _MINOR_LOSS, f"0\t{status}")
    else:  # a row may give its status in place of the minor loss
        patch.set_field(pipe, _MINOR_LOSS if pipe.fields[_MINOR_LOSS].isalpha() else _STATUS, status)
