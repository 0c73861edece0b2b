"""The pages that MkDocs builds from other sources: the README and the public names."""

import re
from pathlib import Path

from mkdocs.structure.files import File

import cf_lrmc

README = Path(__file__).parents[2] / "README.md"


def on_files(files, config):
    pages = {"index.md": overview(README.read_text("utf-8"))} | reference()
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
    return files


def overview(readme):
    """Links into docs/ lose that folder, and links to other files become plain text."""
    text = re.sub(r"\[([^\]]*)\]\((?!docs/|https?:|#)[^)]*\)", r"\1", readme)
    return text.replace("](docs/", "](")


def reference():
    plugins = sorted(cls.__name__ for cls in cf_lrmc.algorithms().values())
    implicit = sorted(cls.__name__ for cls in cf_lrmc.algorithms("implicit").values())
    others = sorted(set(cf_lrmc.__all__) - {*plugins, *implicit, "structured"}, key=str.lower)
    algorithms = [
        "The plugins, which predict ratings, all have the methods that are shown under `ALS`.",
        *map(entry, ["ALS", *implicit]),
        *(entry(name, inherited=False) for name in plugins if name != "ALS"),
    ]
    return {
        "reference/cf_lrmc.md": page("cf_lrmc", *map(entry, others)),
        "reference/algorithms.md": page("Algorithms", *algorithms),
        "reference/structured.md": page("Structured problems", entry("structured")),
        "reference/spark.md": page("Spark", entry("spark")),
    }


def page(title, *parts):
    return "\n\n".join([f"# {title}", *parts])


def entry(name, inherited=True):
    return f"::: cf_lrmc.{name}\n    options: {{inherited_members: {inherited}}}"
