"""A problem's parts, which depend on one another and so cannot be changed one by one."""

from typing import Any, NoReturn, TypeVar

from coneeps_dist.errors import InputError

V = TypeVar("V")


def refuse_change(what: str) -> NoReturn:
    raise InputError(
        f"A problem's {what} cannot be changed once it is made. Make a new one, such as "
        'Problem(problem.variables | {"width": (1, 2)}, problem.objectives, …).'
    )


class FrozenDict(dict[str, V]):
    """Unlike a MappingProxyType, it can be written as JSON, and its copies are plain dicts."""

    def _refuse(self, *args: Any, **keywords: Any) -> NoReturn:
        refuse_change("dicts")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[str, V]]]:
        return dict, (dict(self),)
