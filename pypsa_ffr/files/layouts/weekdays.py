"""The names of days."""

from pypsa_ffr.files.header import key, split_unit

_NAMES = (
    "monday mon mo montag lundi lunes",
    "tuesday tue tues tu dienstag di mardi martes",
    "wednesday wed weds we mittwoch mi mercredi miércoles",
    "thursday thu thur thurs th donnerstag do jeudi jueves",
    "friday fri fr freitag vendredi viernes",
    "saturday sat sa samstag samedi sábado",
    "sunday sun su sonntag so dimanche domingo",
)
_DAYS = {name: [day] for day, names in enumerate(_NAMES) for name in names.split()}
_DAYS |= {
    name: [0, 1, 2, 3, 4] for name in ("weekday", "workday", "workingday", "monfri", "werktag")
}
_DAYS |= {name: [5, 6] for name in ("weekend", "satsun", "wochenende")}


def weekdays(label: object) -> list[int]:
    """The days, with Monday as 0, that a label stands for; none if it names no day."""
    name = key(split_unit(str(label))[0])
    return _DAYS.get(name) or _DAYS.get(name.removesuffix("s"), [])
