"""Makes the API reference show what `help` shows, where reading the source would not."""

import inspect
import re

import griffe

import cf_lrmc

ALGORITHMS = {
    f"{cls.__module__}.{cls.__name__}": cls
    for feedback in ("explicit", "implicit")
    for cls in cf_lrmc.algorithms(feedback).values()
}


class AsInHelp(griffe.Extension):
    def on_class_members(self, *, cls, **_):
        """An algorithm's docstring and constructor are put together when it is imported."""
        if algorithm := ALGORITHMS.get(cls.path):
            text = re.sub(r"\n(Objective|Update|Cost|Papers?):", r"\n\n**\1:**", algorithm.__doc__)
            cls.docstring.value = re.sub(r"\n{3,}", "\n\n", text)
            cls.set_member("__init__", constructor(algorithm))

    def on_function_instance(self, *, func, **_):
        """An entry such as `n, by: as in recommend` becomes one entry for each argument."""
        if func.docstring:
            func.docstring.value = re.sub(
                r"(?m)^    (\w+(?:, \w+)+): (.*(?:\n {8}.*)*)",
                lambda entry: "\n".join(f"    {name}: {entry[2]}" for name in entry[1].split(", ")),
                func.docstring.value,
            )


def constructor(algorithm):
    keywords = (
        griffe.Parameter(name, kind=griffe.ParameterKind.keyword_only, default=repr(each.default))
        for name, each in inspect.signature(algorithm).parameters.items()
    )
    return griffe.Function("__init__", parameters=griffe.Parameters(*keywords))
