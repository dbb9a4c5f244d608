"""Make a site, with MkDocs, of pages that are written to be read in the repository."""

import os
import re
from pathlib import Path

import griffe
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

import mrdro

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"

# The site's name for each file outside docs/ that the manual links to.
PAGES = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
LISTINGS = {
    path: f"{path.stem.lower()}.md"
    for path in (ROOT / "LICENSE", ROOT / "deployments/alerts.yaml", *ROOT.glob("examples/*.py"))
}

# The reference leaves out the methods of these classes that are for mrdro's own use.
MEMBERS = {
    "Backtest": ["conclusion", "table", "ranked", "plot"],
    "Forecast": [],
    "Forecaster": ["__call__"],
    "Period": ["of"],
    "Problem": ["from_file", "from_settings", "changed"],
    "Result": ["plot", "plot_trust"],
}


class FenceExamples(griffe.Extension):
    """Marks the doctest that ends a docstring as code. Markdown would take it for a quotation."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"^>>> .*", r"```pycon\n\g<0>\n```", obj.docstring.value, flags=re.M | re.S
            )


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, name in PAGES.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))
    for path, name in LISTINGS.items():
        text = f"# {path.name}\n\n```{path.suffix[1:]}\n{path.read_text('utf-8')}```\n"
        files.append(
            File.generated(config, name, content=text, inclusion=InclusionLevel.NOT_IN_NAV)
        )
    files.append(File.generated(config, "reference.md", content=_reference()))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point links at the site's pages, and write formulas as MathML, which needs no script."""
    folder = ROOT if page.file.src_uri in PAGES.values() else DOCS

    def on_site(link: re.Match[str]) -> str:
        path = (folder / link[0]).resolve()
        return (PAGES | LISTINGS).get(path) or Path(os.path.relpath(path, DOCS)).as_posix()

    def as_mathml(block: re.Match[str]) -> str:
        mathml = convert(block[1], display="block")
        # Chromium aligns a column only by its style.
        mathml = mathml.replace('columnalign="left"', 'style="text-align: -webkit-left"')
        return f'<div style="overflow: auto hidden">{mathml}</div>'

    markdown = re.sub(r"(?<=\]\()(?!https?:)[^)#]+", on_site, markdown)
    markdown = markdown.replace("**Python reference**", "[Python reference](reference.md)")
    return re.sub(r"```math\n(.*?)```", as_mathml, markdown, flags=re.DOTALL)


def _reference() -> str:
    lines = ["# Python reference", "These are all of the public names."]
    for name in sorted(mrdro.__all__, key=lambda name: (name[0].isupper(), "Error" in name)):
        members = f"\n    options:\n      members: {MEMBERS[name]}" if name in MEMBERS else ""
        lines.append(f"::: mrdro.{name}{members}")
    return "\n\n".join(lines)
