"""Help pages in plain text, which fit a terminal of 80 columns."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

_UNBREAKABLE = "\N{NON-BREAKING HYPHEN}"  # stands in while lines are wrapped, to keep names whole


class Command(TyperCommand):
    """Lists each option under its `rich_help_panel`, which Typer does only in its boxes."""

    def get_help(self, ctx: Any) -> str:
        return super().get_help(ctx).replace(_UNBREAKABLE, "-")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = defaultdict(list)
        for param in self.get_params(ctx):
            if record := param.get_help_record(ctx):
                name, text = record
                title = getattr(param, "rich_help_panel", None) or "Options"
                if param.param_type_name == "argument":
                    name, title = name.split()[0], "Arguments"  # without its Python type
                sections[title].append((name, text.replace("-", _UNBREAKABLE)))
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
